"""The FFT that inverts the generating function of Poisson defaults in gamma sectors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from creditcore._arrays import Floats
from creditcore.portfolio._cells import common_unit, on_lattice
from creditcore.portfolio._distribution import ACCURACY, LossDistribution, verified, warn_of_grid
from creditcore.portfolio._grid import MOST_POINTS
from creditcore.portfolio._scales import least_large, spliced
from creditcore.portfolio._summary import Tally, float_class

_ROWS = 16
_RUN = 8192
_RARITY = 30.0  # the window leaves out e^−30 at each end
_AT_LIMIT = "No grid is finer: a few losses dwarf the others. Use a copula for this book."


@dataclass(frozen=True, eq=False)
class Sector:
    loss: Floats
    intensity: Floats
    variance: float  # of its factor

    @cached_property
    def mean(self) -> float:
        return float(self.loss @ self.intensity)

    def chance_of_none(self) -> float:
        rate = self.intensity @ (self.loss > 0)
        return float(
            np.exp(-np.log1p(self.variance * rate) / self.variance if self.variance else -rate)
        )


def invert(
    sectors: Sequence[Sector], unrounded_mean: float, unit: float | None, points: int | None
) -> LossDistribution:
    """The distribution on the given unit, or on grids fine enough for the usual quantiles."""
    result = _by_scale(sectors, unrounded_mean, unit, points)
    warn_of_grid(result.checks)
    return result


def _by_scale(
    sectors: Sequence[Sector], unrounded_mean: float, unit: float | None, points: int | None
) -> LossDistribution:
    coarse = _on_one_grid(sectors, unrounded_mean, unit, points)
    sizes = np.concatenate([np.zeros(0), *(s.loss[s.loss * s.intensity > 0] for s in sectors)])
    least = None if unit else least_large(coarse, sizes)
    if least is None:
        return coarse
    chance, small = 1.0, []
    for sector in sectors:
        large = sector.loss >= least
        chance *= replace(sector, intensity=sector.intensity * large).chance_of_none()
        # Given no large default, a gamma factor keeps its shape and has a smaller mean.
        calmer = sector.intensity / (1 + sector.variance * (sector.intensity @ large))
        small.append(Sector(sector.loss[~large], calmer[~large], sector.variance))
    if chance < 0.01:
        return coarse
    fine = _by_scale(small, sum(sector.mean for sector in small), unit, points)
    return spliced(coarse, fine, chance, least)


def _on_one_grid(
    sectors: Sequence[Sector], unrounded_mean: float, unit: float | None, points: int | None
) -> LossDistribution:
    sectors = [sector for sector in sectors if sector.mean > 0]
    if not sectors:
        checks = verified(np.zeros(1), np.ones(1), 0.0, 0.0, unrounded_mean)
        return LossDistribution(np.zeros(1), np.ones(1), 0.0, 0.0, checks, np.zeros(1))
    plain = [sector for sector in sectors if sector.variance < 1e-16]
    if len(plain) > 1:  # one transform serves them all
        loss, intensity = np.hstack([(sector.loss, sector.intensity) for sector in plain])
        sectors = [s for s in sectors if s not in plain] + [Sector(loss, intensity, 0.0)]
    mean = sum(sector.mean for sector in sectors)
    std = float(np.sqrt(sum(s.loss**2 @ s.intensity + s.variance * s.mean**2 for s in sectors)))
    if unit is not None:
        result = _on_grid(sectors, unit, mean, std, unrounded_mean)
    else:
        low, high = _window([_coarse(sector, mean * 2.0**-24) for sector in sectors])
        lattice = common_unit(np.concatenate([s.loss[s.loss > 0] for s in sectors]))
        for size in [points] if points else [2**16, 2**18, 2**20, 2**22]:
            exact = lattice and (high - low) / lattice < (points or max(size, 2**20))
            step = lattice if lattice and exact else (high - low) / size
            result = _on_grid(sectors, step, mean, std, unrounded_mean)
            if result._is_within(ACCURACY / 4):
                break
        else:
            result = result if points else replace(result, _remedy=_AT_LIMIT)
    return result


def _on_grid(
    sectors: Sequence[Sector], step: float, mean: float, std: float, unrounded_mean: float
) -> LossDistribution:
    """Invert the generating function on a window of multiples of `step`."""
    if max(sector.loss.max() for sector in sectors) / step > 2**52:
        raise ValueError(f"A unit of {step:g} is too small for these losses. Raise it.")
    split = [_split(sector, step) for sector in sectors]
    low, high = _window([_coarse(sector, 1.0) for sector, _ in split])
    first = max(int(low) - 1, 0)
    if high - first > MOST_POINTS:
        raise ValueError(
            f"This book needs a grid of {high - first:,.0f} points at a step of {step:g}, and the "
            f"limit is {MOST_POINTS:,}. Raise the unit, or leave it out."
        )
    size = _ROWS * fft.next_fast_len(-(-(int(high) - first + 2) // _ROWS), real=True)
    probability = _probabilities([sector for sector, _ in split], size)
    probability = np.roll(probability, -first) if first else probability
    loss = np.arange(first, first + size, dtype=np.float64)
    loss *= step
    checks = verified(loss, probability, mean, std, unrounded_mean)
    added = sum(variance for _, variance in split) * step**2
    error = step + 2 * added / std if added > 0 else 0.0
    np.maximum(probability, 0, out=probability)
    blur = np.broadcast_to(error, size)
    none = np.prod([sector.chance_of_none() for sector in sectors]) if error else 0.0
    return LossDistribution(loss, probability, mean, std, checks, blur, float(none))


def _probabilities(sectors: Sequence[Sector], size: int) -> Floats:
    """P(S = n), modulo `size`, for whole losses.

    Each FFT is done as a few rows and then columns (Bailey 1990), which fit the cache and run
    side by side, at twice the speed. Frequency 16·m + r is at [r, m]; the rest are conjugates.
    """
    twiddle = _twiddle(size)
    logarithm = _log_transform(sectors[0], twiddle)
    for sector in sectors[1:]:
        logarithm += _log_transform(sector, twiddle)
    for run in _runs(logarithm):  # the half angle's tangent costs half a cosine and a sine
        tangent = np.tan(0.5 * run.imag)
        square = tangent * tangent
        scale = np.exp(np.maximum(run.real, -100)) / (1 + square)
        np.multiply(scale, 1 - square, out=run.real)
        np.multiply(scale, 2 * tangent, out=run.imag)
    spectrum = fft.ifft(logarithm, overwrite_x=True)
    spectrum *= np.conjugate(twiddle, out=twiddle)
    return np.asarray(fft.irfft(spectrum, _ROWS, axis=0).ravel())


def _twiddle(size: int) -> NDArray[np.complex128]:
    """exp(−2πi·r·m / size) at [r, m], as products of a few exponentials."""
    width, angle = size // _ROWS, -2j * np.pi / size
    twiddle = np.empty((_ROWS // 2 + 1, width), dtype=np.complex128)
    coarse, fine = np.exp(angle * np.arange(0, width, 128)), np.exp(angle * np.arange(128))
    twiddle[0], twiddle[1] = 1, np.outer(coarse, fine).ravel()[:width]
    for row in range(2, len(twiddle)):
        np.multiply(twiddle[row // 2], twiddle[row - row // 2], out=twiddle[row])
    return twiddle


def _runs(values: NDArray[np.complex128]) -> list[NDArray[np.complex128]]:
    """Views of all the values, each short enough for its temporaries to stay in the cache."""
    return [row[first : first + _RUN] for row in values for first in range(0, row.size, _RUN)]


def _log_transform(sector: Sector, twiddle: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """The logarithm of one sector's generating function, at the frequencies of `_probabilities`."""
    width, variance = twiddle.shape[1], sector.variance
    at = sector.loss.astype(np.int64) % (_ROWS * width)
    measure = np.bincount(at, sector.intensity, width if at.max() < width else _ROWS * width)
    columns = measure if measure.size == width else fft.rfft(measure.reshape(_ROWS, -1), axis=0)
    transform: NDArray[np.complex128] = fft.fft(twiddle * columns, overwrite_x=True)
    total = float(transform[0, 0].real)
    if variance < 1e-16:
        return transform - total
    # The slower log1p saves digits only if x's own rounding error is below that of 1 + x.
    is_small = variance * total < 1
    for run in _runs(transform):
        x, y = variance * (total - run.real), variance * run.imag
        real = 1 + x
        square = np.log1p(x * (2 + x) + y * y) if is_small else np.log(real * real + y * y)
        np.multiply(square, -0.5 / variance, out=run.real)
        np.multiply(np.arctan(y / real), 1 / variance, out=run.imag)
    return transform


def _split(sector: Sector, step: float) -> tuple[Sector, float]:
    """The sector in whole steps, each loss shared between two, and the variance that adds."""
    position = on_lattice(sector.loss, step)
    floor = np.floor(position)
    rest = position - floor
    upper = sector.intensity * rest
    index = floor.astype(np.int64)
    below, above = Tally.of(index, sector.intensity - upper), Tally.of(index + 1, upper)
    both = Tally.merge([below, above])
    held = both.sums[0] > 0
    whole = Sector(both.keys[held].astype(np.float64), both.sums[0][held], sector.variance)
    return whole, float(upper @ (1 - rest))


def _coarse(sector: Sector, least: float) -> Sector:
    """Fewer, slightly larger losses with the same mean: a riskier book, to bound the tails of."""
    classes = Tally.of(
        float_class(np.maximum(sector.loss, least), 5), sector.loss * sector.intensity
    )
    held = classes.sums[0] > 0
    top = ((classes.keys[held] + 1) << 47).view(np.float64)
    return Sector(top, classes.sums[0][held] / top, sector.variance)


def _window(sectors: Sequence[Sector]) -> tuple[float, float]:
    """Chernoff's bounds on the losses outside which next to no probability lies."""
    largest = max(sector.loss.max() for sector in sectors)
    scale = largest + sum(sector.mean * (1 + sector.variance) for sector in sectors)
    sign, ends = np.array([[-1], [1]]), np.log([[1e-3 / scale] * 2, [60 / largest] * 2])
    for _ in range(3):  # each round narrows the search for the best tilt
        grid = np.linspace(ends[0], ends[1], 12, axis=1)
        tilt, cumulant = sign * np.exp(grid), np.zeros(grid.shape)
        for sector in sectors:
            change = np.expm1(tilt[..., None] * sector.loss) @ sector.intensity
            if sector.variance >= 1e-16:
                with np.errstate(divide="ignore"):
                    change = -np.log1p(np.maximum(-sector.variance * change, -1)) / sector.variance
            cumulant += change
        bound = (cumulant + _RARITY) / np.abs(tilt)
        best = bound.argmin(axis=1)
        ends = grid[[0, 1], np.clip([best - 1, best + 1], 0, 11)]
    return max(-float(bound[0].min()), 0.0), float(bound[1].min())
