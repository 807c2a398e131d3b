"""Loss distributions by routes that share nothing with the library."""

import numpy as np
from scipy import special, stats

# Carreras (2004), table 4: exposures in thousands of euros, and a severity of 75%.
PAPER_EXPOSURE = np.array([39267, 38095, 11717, 21305, 28001, 4531, 6769, 25962, 15860, 7297.0])
PAPER_PD = np.array([7, 7, 7, 7, 7, 117, 25, 25, 25, 1996]) / 1e4


def gumbel_copula(alpha):
    return lambda u: np.exp(-(((-np.log(u)) ** alpha).sum(axis=-1) ** (1 / alpha)))


def clayton_copula(alpha):
    return lambda u: ((u**-alpha - 1).sum(axis=-1) + 1) ** (-1 / alpha)


def frank_copula(alpha):
    def copula(u):
        # 1 + (e^−α − 1)·Π(1 − gap), in a form that keeps its digits when α is large.
        gap = np.expm1(alpha * (1 - u)) / np.expm1(alpha)
        return 1 - np.log1p(-np.expm1(alpha) * np.expm1(np.log1p(-gap).sum(axis=-1))) / alpha

    return copula


def enumerated(loss, pd, copula):
    """Each set of defaults' loss and probability, by differencing the copula (equation 53)."""
    n = len(loss)
    defaults = (np.arange(2**n)[:, None] >> np.arange(n)[::-1]) & 1
    joint = copula(np.where(defaults, 1, 1 - np.asarray(pd, dtype=np.longdouble)))
    joint = joint.reshape((2,) * n)
    for axis in range(n):
        joint = np.diff(joint, axis=axis, prepend=0)
    return defaults @ loss, joint.ravel().astype(float)


def convolved(steps, conditional_pd, weights, size=None):
    """P(S = 0, 1, …, size − 1) for whole losses: one obligor at a time, in each state."""
    size = size or int(np.sum(steps)) + 1
    law = np.zeros((len(weights), size))
    law[:, 0], reached = 1, 1
    for step, q in zip(steps, conditional_pd.T, strict=True):
        moved = law[:, :reached] * q[:, None]
        law[:, :reached] -= moved
        reached = min(reached + step, size)
        law[:, step:reached] += moved[:, : max(reached - step, 0)]
    return weights @ law


def gaussian_states(pd, correlation, count):
    """Conditional PDs and weights, by the trapezoid rule."""
    z = np.linspace(-7, 7, count)
    shifted = stats.norm.ppf(pd) + np.sqrt(correlation) * z[:, None]
    return stats.norm.cdf(shifted / np.sqrt(1 - correlation)), stats.norm.pdf(z) * (z[1] - z[0])


def levy_states(pd, count):
    """The same for Gumbel's α = 2, whose frailty is Lévy's. The last state is certain default."""
    x = np.linspace(-5, 22, count)
    weights = stats.levy.pdf(np.exp(x), scale=0.5) * np.exp(x) * (x[1] - x[0])
    weights[-1] += 1 - weights.sum()
    return -np.expm1(-np.exp(x)[:, None] * np.log1p(-pd) ** 2), weights


def default_rate_cdf(model, pd):
    """x ↦ P(conditional PD ≤ x), from the law of the model's common factor."""
    kind = type(model).__name__
    if kind in ("Gaussian", "StudentT"):
        own, common = np.sqrt(1 - model.correlation), np.sqrt(model.correlation)
        scale, threshold = np.ones(1), stats.norm.ppf(pd)
        weight = np.ones(1)
        if kind == "StudentT":
            nu, score = model.degrees_of_freedom, np.linspace(-7, 7, 141)
            scale = np.sqrt(stats.chi2.ppf(stats.norm.cdf(score), nu) / nu)
            threshold, weight = stats.t.ppf(pd, nu), stats.norm.pdf(score) / 10
        return lambda x: (
            special.ndtr((own * special.ndtri(x)[:, None] - threshold * scale) / common) @ weight
        )
    alpha = model.alpha
    if kind == "Clayton":
        return lambda x: special.gammainc(1 / alpha, -np.log1p(-x) / ((1 - pd) ** -alpha - 1))
    a = 1 / alpha  # Zolotarev's integral for the stable law, on a grid that is dense near π
    nodes, weights = special.roots_legendre(2000)
    u = np.pi * (nodes + 1) / 2
    kernel = (np.sin(a * u) / np.sin(u)) ** (1 / (1 - a)) * np.sin((1 - a) * u) / np.sin(a * u)

    def cdf(x):
        frailty = -np.log1p(-x) / (-np.log1p(-pd)) ** alpha
        return np.exp(-kernel * frailty[:, None] ** (-a / (1 - a))) @ weights / 2

    return cdf


def homogeneous_quantile(model, size, pd, level):
    """Of the defaults: there are k or fewer when the (k + 1)-th least uniform is above q."""
    cdf, (score, weight) = default_rate_cdf(model, pd), special.roots_hermitenorm(24)
    low, high = -1, size
    while high - low > 1:
        k = (low + high) // 2
        order_statistic = special.betaincinv(k + 1, size - k, special.ndtr(np.clip(score, -7, 7)))
        reached = cdf(np.minimum(order_statistic, 1 - 1e-16)) @ weight / weight.sum() >= level
        low, high = (low, k) if reached else (k, high)
    return high


def quantile_of(probability, level):
    return int(np.searchsorted(np.cumsum(probability), level))


def unlike_book(size, seed=0, spread=1.2):
    rng = np.random.default_rng(seed)
    return rng.lognormal(10, spread, size), np.minimum(rng.lognormal(-4.5, 1, size), 0.5)
