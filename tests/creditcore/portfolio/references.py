"""Loss distributions by routes that share nothing with the library."""

import numpy as np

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


def convolved(steps, conditional_pd, weights):
    """P(S = 0, 1, …) for whole losses: one obligor at a time, in each state."""
    law = np.zeros((len(weights), int(np.sum(steps)) + 1))
    law[:, 0], reached = 1, 1
    for step, q in zip(steps, conditional_pd.T, strict=True):
        moved = law[:, :reached] * q[:, None]
        law[:, :reached] -= moved
        law[:, step : step + reached] += moved
        reached += step
    return weights @ law


def quantile_of(probability, level):
    return int(np.searchsorted(np.cumsum(probability), level))


def unlike_book(size, seed=0, spread=1.2):
    rng = np.random.default_rng(seed)
    return rng.lognormal(10, spread, size), np.minimum(rng.lognormal(-4.5, 1, size), 0.5)
