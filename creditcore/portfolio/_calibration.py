"""The strength of dependence, from how much yearly default counts vary."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from creditcore._arrays import Floats, checked, same_index, same_length
from creditcore.portfolio._dependence import Clayton, Frank, Gaussian, Gumbel

OneParameter: TypeAlias = Gumbel | Clayton | Frank | Gaussian

_STRONGEST = 0.9  # in Kendall's τ, or in the correlation
_HALF_CHI_SQUARED_90 = 1.352771727


@dataclass(frozen=True)
class DependenceFit:
    """`value` is α or the correlation; `lower` and `upper` bound its 90% likelihood interval."""

    model: OneParameter
    value: float
    lower: float
    upper: float
    pd: float
    log_likelihood: float
    years: int
    converged: bool  # false when the likelihood still rises at the strongest dependence tried


def yearly_counts(performing: ArrayLike, defaults: ArrayLike) -> tuple[Floats, Floats]:
    """Obligors and defaults in each full year of monthly counts, counting back from the last.

    A year's obligors are its defaults over its default rate, 1 − Π(1 − monthly rate), which allows
    for entries and exits. A year in which some month has none performing is left out.
    """
    size, count = _counts(performing, defaults, "performing")
    size, count = (each[each.size % 12 :].reshape(-1, 12) for each in (size, count))
    whole = (size > 0).all(axis=1)
    size, count = size[whole], count[whole]
    rate, total = 1 - np.prod(1 - count / size, axis=1), count.sum(axis=1)
    return np.rint(np.divide(total, rate, out=size.mean(axis=1), where=rate > 0)), total


def fit_dependence(
    family: type[OneParameter], obligors: ArrayLike, defaults: ArrayLike
) -> DependenceFit:
    """Maximise Π_years E[Binomial(defaults; obligors, q(state))] over the parameter and the PD.

    `family` is Gumbel, Clayton, Frank or Gaussian. Years are independent, and share one PD.
    """
    from scipy.optimize import brentq, minimize_scalar

    if family not in (Gumbel, Clayton, Frank, Gaussian):
        raise ValueError(f"family must be Gumbel, Clayton, Frank or Gaussian, not {family!r}.")
    size, count = _counts(obligors, defaults, "obligors")
    if (size > 1).sum() < 3 or not 0 < count.sum() < size.sum():
        raise ValueError(
            "Dependence is estimated from three years or more, with some defaults and some "
            f"survivors, but there are {(size > 1).sum()} with {count.sum():g} defaults in all."
        )

    def model_at(root: float) -> OneParameter:  # the likelihood is more even in √τ
        return Gaussian(root**2) if issubclass(family, Gaussian) else family.from_tau(root**2)

    @cache
    def profile(root: float) -> tuple[float, float]:
        return _best_pd(model_at(root), size, count)

    def value_at(root: float) -> float:
        model = model_at(root)
        return float(model.correlation if isinstance(model, Gaussian) else model.alpha)

    top = float(np.sqrt(_STRONGEST))
    scan = np.array([0, 0.03, 0.1, 0.2, 0.35, 0.55, 0.75, top])
    peak = int(np.argmax([profile(root)[0] for root in scan]))
    bounds = scan[max(peak - 1, 0)], scan[min(peak + 1, scan.size - 1)]
    found = minimize_scalar(lambda r: -profile(r)[0], bounds=bounds, options={"xatol": 1e-4})
    best = float(max(scan[peak], found.x, key=lambda root: profile(root)[0]))
    likelihood, pd = profile(best)

    def margin(root: float) -> float:
        return profile(root)[0] - likelihood + _HALF_CHI_SQUARED_90

    def end(outwards: Floats) -> float:
        beyond = next((root for root in outwards if margin(root) < 0), None)
        return float(outwards[-1] if beyond is None else brentq(margin, best, beyond, xtol=1e-4))

    lower, upper = end(scan[scan <= best][::-1]), end(scan[scan >= best])
    values = value_at(best), value_at(lower), value_at(upper)
    converged = bool(found.success) and best < top - 1e-3
    return DependenceFit(model_at(best), *values, pd, likelihood, size.size, converged)


def _counts(size: ArrayLike, defaults: ArrayLike, name: str) -> tuple[Floats, Floats]:
    same_index(**{name: size}, defaults=defaults)
    size, defaults = checked(name, size, 0), checked("defaults", defaults, 0)
    same_length(**{name: size}, defaults=defaults)
    if (defaults > size).any() or (defaults % 1).any():
        raise ValueError(f"defaults must hold whole counts, none of them above {name}.")
    return size, defaults


def _best_pd(model: OneParameter, size: Floats, count: Floats) -> tuple[float, float]:
    """The log-likelihood at the best PD, and that PD."""
    from scipy.optimize import minimize_scalar

    centre = float(special.logit(count.sum() / size.sum()))
    for _ in range(6):  # the states suit PDs near the centre, so move it until the best is there
        cost = _cost(model, centre, size, count)
        found = minimize_scalar(cost, bounds=(centre - 1, centre + 1), options={"xatol": 1e-5})
        centre, moved = float(found.x), abs(found.x - centre)
        if moved < 0.99:
            break
    return -float(found.fun), float(special.expit(centre))


def _cost(
    model: OneParameter, centre: float, size: Floats, count: Floats
) -> Callable[[float], float]:
    """Minus the log-likelihood, as a function of the PD's log-odds."""
    simplest = model._simplest()
    near = special.expit(centre + np.linspace(-1, 1, 5))
    states, weight = simplest._states(near, np.full(near.size, 2 * size.max()))
    ways = (-np.log(size + 1) - special.betaln(count + 1, size - count + 1)).sum()

    def cost(log_odds: float) -> float:
        threshold = simplest._threshold(special.expit(np.array([log_odds])))
        q = np.clip(simplest._conditional(states, threshold), 1e-300, 1 - 1e-16)
        terms = np.log(weight)[:, None] + np.log(q) * count + np.log1p(-q) * (size - count)
        largest = terms.max(axis=0)
        return -float(ways + (largest + np.log(np.exp(terms - largest).sum(axis=0))).sum())

    return cost
