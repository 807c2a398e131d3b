"""The curves of Nelson and Siegel (1987) and of Svensson (1994), and a search with no start."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import least_squares

from creditcore._arrays import Floats, checked, numbers, settle
from creditcore._rates import high_rates, yearly
from creditcore.curves._bonds import Misfit
from creditcore.curves._curve import Curve

_REFINED = 6


@dataclass(frozen=True)
class NelsonSiegel(Curve):
    """The continuous zero rate β₀ + β₁·g(t/τ) + β₂·h(t/τ), flat outside the years `span`.

    Here g(x) = (1 − e^−x)/x and h(x) = g(x) − e^−x. Svensson's curve has a fourth beta and a
    second tau, and adds β₃·h(t/τ₂).
    """

    betas: Sequence[float]
    taus: Sequence[float]
    span: tuple[float, float] = (0, np.inf)

    def __post_init__(self) -> None:
        betas, taus = yearly("betas", self.betas), checked("taus", self.taus, low=1e-9)
        if (betas.shape, taus.shape) not in (((3,), (1,)), ((4,), (2,))):
            raise ValueError("Pass three betas and one tau, or for Svensson's curve four and two.")
        span = tuple(numbers("span", self.span).tolist())
        settle(self, betas=tuple(betas.tolist()), taus=tuple(taus.tolist()), span=span)

    def _rate(self, years: Floats) -> Floats:
        within = np.clip(years, *self.span).ravel()
        rates = np.asarray(self.betas) @ _loadings(within, np.asarray(self.taus))
        return np.asarray(rates.reshape(np.shape(years)))


def _loadings(years: Floats, taus: Floats) -> Floats:
    """By beta and time, after any leading axes of `taus`."""
    ratio = years / taus[..., None]
    slope = -np.expm1(-ratio) / ratio
    first = slope[..., :1, :]
    return np.concatenate([np.ones_like(first), first, slope - np.exp(-ratio)], axis=-2)


def nelson_siegel(misfit: Misfit, humps: int) -> NelsonSiegel:
    """Solve for the betas all over a grid of taus, then refine the floor of each valley."""
    limit, grid = _beta_limit(misfit), _taus(misfit)
    taus = np.stack(np.meshgrid(*[grid] * humps, indexing="ij"), axis=-1)
    betas, costs = _best_betas(misfit, taus.reshape(-1, humps), limit)
    floors = np.flatnonzero(costs == minimum_filter(costs.reshape(taus.shape[:-1]), 3).ravel())
    starts = np.c_[betas, np.log(taus.reshape(-1, humps))][floors[np.argsort(costs[floors])]]
    starts = starts[:_REFINED]
    if humps == 2:  # so that Svensson's curve never fits worse than the one that it extends
        inner = nelson_siegel(misfit, 1)
        starts = np.vstack([starts, np.r_[inner.betas, 0, np.log([*inner.taus, grid[8]])]])
    rough = [_refined(misfit, start, limit, 40) for start in starts]
    best = _refined(misfit, min(rough, key=lambda found: found[0])[1], limit, 400)[1]
    span = float(misfit.bonds.maturities.min()), float(misfit.bonds.maturities.max())
    with high_rates():
        return NelsonSiegel(best[:-humps].tolist(), np.exp(best[-humps:]).tolist(), span)


def _tenors(misfit: Misfit) -> Floats:
    """Where each flow reads the curve. Before the first maturity the formula could be anything."""
    return np.asarray(np.maximum(misfit.bonds.years, misfit.bonds.maturities.min()))


def _taus(misfit: Misfit) -> Floats:
    """A term that has died out by the first maturity cannot be told from the others."""
    return np.asarray(np.geomspace(np.clip(misfit.bonds.maturities.min() / 3, 0.1, 3), 30, 24))


def _beta_limit(misfit: Misfit) -> float:
    """Unbounded, two nearly equal terms can run off to huge betas of opposite signs."""
    return max(0.3, 3 * float(np.abs(misfit.rates).max()))


def _best_betas(misfit: Misfit, taus: Floats, limit: float) -> tuple[Floats, Floats]:
    """Gauss-Newton for every row of `taus` at once, from the first order around each yield."""
    bonds, size = misfit.bonds, taus.shape[1] + 2
    exposure = _loadings(_tenors(misfit), taus) * bonds.years
    exponents = (misfit.rates[bonds.bond] * bonds.years)[None, :]
    betas, costs = np.zeros((len(taus), size)), np.zeros(len(taus))
    for _ in range(3):
        factors = np.exp(-exponents)
        design = bonds._worth(factors[:, None, :] * exposure) * misfit.weights
        target = (bonds._worth(factors * (1 + exponents)) - bonds.prices) * misfit.weights
        normal, right = design @ design.swapaxes(1, 2), design @ target[..., None]
        # Stiffen the ridge just where the betas would leave their bounds.
        ridge = 1e-13 * np.trace(normal, axis1=1, axis2=2)
        for _ in range(30):
            betas = np.linalg.solve(normal + ridge[:, None, None] * np.eye(size), right)[..., 0]
            outside = np.abs(betas).max(axis=1) > limit
            if not outside.any():
                break
            ridge[outside] *= 3
        exponents = np.clip(np.einsum("gb,gbt->gt", betas, exposure), -50, 200)
        costs = (((bonds._worth(np.exp(-exponents)) - bonds.prices) * misfit.weights) ** 2).sum(1)
    return betas, costs


def _refined(misfit: Misfit, start: Floats, limit: float, steps: int) -> tuple[float, Floats]:
    """The parameters are the betas and the logarithms of the taus."""
    bonds, humps = misfit.bonds, (len(start) - 2) // 2
    years, tenors, log_taus = bonds.years, _tenors(misfit), np.log(_taus(misfit))
    jacobian = np.empty((len(bonds), len(start)))

    def errors(point: Floats) -> Floats:
        betas, taus = point[:-humps], np.exp(point[-humps:])
        loadings, ratio = _loadings(tenors, taus), tenors / taus[:, None]
        by_tau = betas[2:, None] * (loadings[2:] - ratio * np.exp(-ratio))
        by_tau[0] += betas[1] * loadings[2]
        factors = np.exp(np.minimum(-years * (betas @ loadings), 50))
        found, slopes = misfit(bonds._worth(factors))
        jacobian[:] = (bonds._worth(-years * factors * np.vstack([loadings, by_tau])) * slopes).T
        return found

    low = np.r_[[-limit] * (humps + 2), [log_taus[0]] * humps]
    high = np.r_[[limit] * (humps + 2), [log_taus[-1]] * humps]
    # The solver asks for the Jacobian only at the point that it has just evaluated.
    found = least_squares(
        errors,
        np.clip(start, low, high),
        lambda _: jacobian.copy(),
        (low, high),
        x_scale=np.r_[[0.01] * (humps + 2), [0.3] * humps],
        ftol=1e-10,
        xtol=1e-10,
        gtol=1e-15,
        max_nfev=steps,
    )
    return float(found.cost), found.x
