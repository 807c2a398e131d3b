"""A seeded stream of books and models, ordinary and awkward."""

import numpy as np

from creditcore import portfolio as core

LOSSES = {
    "unlike": lambda rng, n: rng.lognormal(10, rng.uniform(0.3, 1.5), n),
    "concentrated": lambda rng, n: rng.lognormal(10, 3, n),
    "segments": lambda rng, n: rng.choice([25e3, 5e3, 900], n) * rng.gamma(3, 1 / 3, n),
    "equal": lambda rng, n: np.full(n, 0.45),
    "nearly equal": lambda rng, n: rng.uniform(999, 1001, n),
    "round": lambda rng, n: 500.0 * rng.integers(0, 40, n),
    "dominant": lambda rng, n: np.append(rng.lognormal(8, 1, n - 1), 10 ** rng.uniform(6, 11)),
    "cents to billions": lambda rng, n: 10 ** rng.uniform(-2, 9, n),
}
PDS = {
    "unlike": lambda rng, n: np.minimum(rng.lognormal(-4.5, 1, n), 0.5),
    "segments": lambda rng, n: rng.choice(rng.uniform(0.003, 0.09, rng.choice([3, 9])), n),
    "equal": lambda rng, n: np.full(n, 10 ** rng.uniform(-4, -0.3)),
    "grades": lambda rng, n: rng.choice([0, 1e-4, 7e-4, 0.0025, 0.0117, 0.054, 0.2, 1], n),
    "tiny": lambda rng, n: 10 ** rng.uniform(-9, -4, n),
    "distressed": lambda rng, n: rng.uniform(0.2, 1, n),
    "both ends": lambda rng, n: 1 / (1 + np.exp(rng.normal(0, 8, n))),
}


def strength(rng):
    """Kendall's τ, or a correlation: usual, faint or extreme."""
    return rng.choice([rng.uniform(0, 0.3), 10 ** rng.uniform(-7, -2), rng.uniform(0.3, 0.98)])


MODELS = {
    "independent": lambda rng: core.Independent(),
    "comonotonic": lambda rng: core.Comonotonic(),
    "gumbel": lambda rng: core.Gumbel.from_tau(strength(rng)),
    "clayton": lambda rng: core.Clayton.from_tau(strength(rng)),
    "frank": lambda rng: core.Frank.from_tau(strength(rng)),
    "gaussian": lambda rng: core.Gaussian(strength(rng)),
    "student_t": lambda rng: core.StudentT(strength(rng), rng.choice([2, 4, 10, 100])),
    "compound_poisson": lambda rng: 0.0,
    "creditrisk_plus": lambda rng: rng.choice([1e-6, 0.5, 1.5, 10]),
}


def random_case(kind, seed):
    """What the case is, its losses and PDs, and a call that gives its distribution."""
    rng = np.random.default_rng(seed * len(MODELS) + list(MODELS).index(kind))
    size = int(20_000 ** rng.uniform(0.1, 1))
    by_loss, by_pd = rng.choice(list(LOSSES)), rng.choice(list(PDS))
    loss, pd, model = LOSSES[by_loss](rng, size), PDS[by_pd](rng, size), MODELS[kind](rng)
    options = {"unit": float(f"{loss.sum() / 3000 + 0.01:.1g}")} if rng.random() < 0.15 else {}
    if isinstance(model, core.Dependence) and rng.random() < 0.2:
        options["severity"] = core.BetaSeverity(rng.choice([1.2, 4, 50]))
    label = f"{size} obligors, {by_loss} losses, {by_pd} PDs, {kind} {model}, {options}"

    def solve(points=None):
        if isinstance(model, core.Dependence):
            lgd = rng.choice([0.03, 0.45, 0.8, 1.1], size)
            return core.loss_distribution(loss, pd, model, lgd=lgd, points=points, **options)
        book = core.SectorSummary.of(loss, pd, rng.integers(0, 3, size), **options)
        return book.distribution(model, specific=rng.choice([0, 0.3]), points=points)

    return label, loss, pd, solve
