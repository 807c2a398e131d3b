"""The compound Poisson approximation, and CreditRisk+ (Credit Suisse First Boston, 1997).

Sector k has a gamma factor of mean 1 and variance v_k, which scales its default intensities λ:

    E[z^S] = exp(Σ λ₀(z^loss − 1)) · Π_k (1 − v_k·Σ λ_k(z^loss − 1))^(−1/v_k).

This is inverted by FFT. Panjer's recursion would underflow at about 1,000 expected defaults.
"""

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, checked, same_index, same_length
from creditcore.portfolio._cells import on_lattice
from creditcore.portfolio._contributions import Contributions
from creditcore.portfolio._distribution import LossDistribution
from creditcore.portfolio._grid import check_points
from creditcore.portfolio._inversion import Sector, invert
from creditcore.portfolio._summary import check_unit, to_nearest

Banding: TypeAlias = Literal["split", "nearest", "up"]


def compound_poisson(
    loss: ArrayLike,
    pd: ArrayLike,
    *,
    unit: float | None = None,
    rounding: Banding = "split",
    points: int | None = None,
) -> LossDistribution:
    """Independent obligors that each default a Poisson number of times, with mean PD."""
    return creditrisk_plus(loss, pd, 0.0, unit=unit, rounding=rounding, points=points)


def poisson_error_bound(pd: ArrayLike) -> float:
    """min(Σ PD², 1): the most that `compound_poisson` errs in any probability (Gerber 1984)."""
    return min(float(np.square(checked("pd", pd, 0, 1)).sum()), 1.0)


def creditrisk_plus(
    loss: ArrayLike,
    pd: ArrayLike,
    pd_sd: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    unit: float | None = None,
    rounding: Banding = "split",
    points: int | None = None,
) -> LossDistribution:
    """CreditRisk+. `pd_sd` is the standard deviation of each obligor's default rate.

    `weights` has a row an obligor and a column a sector; what a row lacks of 1 is specific risk.
    Without it there is one sector. `rounding="up"` forms the original's exposure bands, and
    lowers each PD to keep the expected loss.
    """
    points = check_points(points)
    amount, intensity, share, variance, mean = _obligors(loss, pd, pd_sd, weights, unit, rounding)
    sectors = [Sector(amount, intensity * w, v) for w, v in zip(share.T, variance, strict=True)]
    if weights is not None:
        sectors.append(Sector(amount, intensity * np.maximum(1 - share.sum(axis=1), 0), 0.0))
    return invert(sectors, mean, check_banding(unit, rounding), points)


def creditrisk_plus_contributions(
    loss: ArrayLike,
    pd: ArrayLike,
    pd_sd: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    unit: float | None = None,
    rounding: Banding = "split",
) -> Contributions:
    """Cov(Xᵢ, S) = ELᵢ·(lossᵢ + Σ_k wᵢₖ·v_k·EL_k), for the arguments of `creditrisk_plus`."""
    amount, intensity, share, variance, _ = _obligors(loss, pd, pd_sd, weights, unit, rounding)
    expected = amount * intensity
    return Contributions(expected, expected * (amount + share @ (variance * (expected @ share))))


def _obligors(
    loss: ArrayLike,
    pd: ArrayLike,
    pd_sd: ArrayLike,
    weights: ArrayLike | None,
    unit: float | None,
    rounding: Banding,
) -> tuple[Floats, Floats, Floats, Floats, float]:
    """Banded losses, intensities, weights, each sector's variance and the unrounded mean."""
    same_index(loss=loss, pd=pd, pd_sd=pd_sd, weights=weights)
    loss, pd, spread = checked("loss", loss, 0), checked("pd", pd, 0, 1), checked("pd_sd", pd_sd, 0)
    spread = np.full(pd.shape, spread) if spread.ndim == 0 else spread
    same_length(loss=loss, pd=pd, pd_sd=spread)
    share = np.ones((loss.size, 1)) if weights is None else checked("weights", weights, 0, 1)
    if share.ndim != 2 or len(share) != loss.size:
        raise ValueError(f"weights needs a row an obligor, but has shape {share.shape}.")
    if weights is not None and (excess := np.flatnonzero(share.sum(axis=1) > 1 + 1e-9)).size:
        raise ValueError(f"The weights of obligor {excess[0]} add up to more than 1. Rescale them.")
    amount, scale = banded(loss, unit, rounding)
    intensity = pd * scale
    rate, volatility = intensity @ share, (spread * scale) @ share
    variance = np.divide(volatility, rate, out=np.zeros_like(rate), where=rate > 0) ** 2
    return amount, intensity, share, variance, float(loss @ pd)


def check_banding(unit: float | None, rounding: Banding) -> float | None:
    return check_unit(unit, rounding, ("split", "nearest", "up"))


def banded(loss: Floats, unit: float | None, rounding: Banding) -> tuple[Floats, Floats | float]:
    """The losses after rounding, and the factor on their PDs."""
    unit = check_banding(unit, rounding)
    if unit is None or rounding == "split":
        return loss, 1.0
    if rounding == "nearest":
        return to_nearest(loss, unit), 1.0
    band = np.ceil(on_lattice(loss, unit)) * unit
    return band, np.divide(loss, band, out=np.ones_like(loss), where=band > 0)
