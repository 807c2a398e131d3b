"""The window and the step of the grid in each state.

Given the state, a large book's loss lies in a narrow window, and only that window is computed.
Steps differ between states by powers of two, so that the relative error is about even.
"""

from dataclasses import dataclass

import numpy as np

from creditcore._arrays import Flags, Floats, Ints, whole
from creditcore.portfolio._cells import common_unit, on_lattice
from creditcore.portfolio._granular import Moments, Octaves

MOST_POINTS = 1 << 23
MOST_ASKED = MOST_POINTS // 8
_EXACT_WORK = 1.2e7  # grid points, over all states, that an exact lattice may cost
_RELATIVE_STEP = 1.8e-4


@dataclass(frozen=True, eq=False)
class Grid:
    """One value a state. Octaves below `cut` enter by cumulants if `smooth`, else by their mean."""

    step: Floats
    start: Ints  # in steps
    size: Ints
    cut: Ints
    smooth: Flags
    error: Floats
    exact: bool


def check_points(points: int | None) -> int | None:
    """Refuse a grid size that is of no use or cannot be held."""
    points = None if points is None else whole("points", points)
    if points is not None and not 256 <= points <= MOST_ASKED:
        raise ValueError(f"points must be within [256, {MOST_ASKED}], not {points}.")
    return points


def lay_out(
    octaves: Octaves, moments: Moments, weight: Floats, unit: float | None, points: int
) -> Grid:
    """Choose each state's grid: the losses' own lattice where that is affordable."""
    cells = octaves.cells
    mean, spread = moments.mean.sum(axis=1), np.sqrt(moments.variance.sum(axis=1))
    total = float(octaves.reach.sum())
    below, above = _half_widths(octaves, moments, weight)
    width = np.minimum(mean + above, total) - np.maximum(mean - below, 0)

    lattice = None if cells.severity else unit or common_unit(cells.loss)
    exact = lattice is not None and not (on_lattice(cells.loss, lattice) % 1).any()
    if lattice is not None and exact:
        work = (width / lattice).sum() + weight.size * cells.loss.size / 4
        exact = work < max(_EXACT_WORK, points * weight.size) and total / lattice < 2**40
        exact = exact and width.max() / lattice < MOST_POINTS / 4
    if fixed_step := unit or (lattice if exact else None):
        step = np.full(weight.size, fixed_step)
    else:
        wanted = np.maximum(_wanted_step(moments, weight, width, points), total * 2.0**-44)
        step = total * 2.0 ** np.ceil(np.log2(wanted / total))  # the total is on every grid

    cut, smooth = _small_names(octaves, moments, mean, step)
    if exact:
        cut, smooth = np.zeros_like(cut), np.zeros_like(smooth)
    large = np.arange(octaves.size) >= cut[:, None]
    # Splitting a loss between two points adds a sixth of a squared step to its variance.
    split = moments.mean / (0.75 * octaves.top) if cells.severity else moments.undecided
    added = (split * large).sum(axis=1) * step**2 / 6 * (not exact)
    pad = 0 if exact else 12 * step
    low = np.maximum(mean - np.sqrt(below**2 + 180 * added) - pad, 0) - pad
    high = np.minimum(mean + np.sqrt(above**2 + 180 * added), total + 14 * np.sqrt(added)) + pad
    start = np.floor(low / step).astype(np.int64)
    needed = np.maximum(np.ceil(high / step) - start + 1, 16)
    if needed.max() > MOST_POINTS:
        raise ValueError(
            f"This book needs a grid of {needed.max():,.0f} points at a step of {step.min():g}, "
            f"and the limit is {MOST_POINTS:,}. Raise the unit, or leave it out."
        )
    power = 2 ** np.ceil(np.log2(needed))
    size = np.where(needed <= 0.75 * power, 0.75 * power, power).astype(np.int64)
    tooth = 0 if cells.severity else _comb_spacing(moments)
    moved = np.maximum(2 * added / np.maximum(spread, step), np.minimum(tooth / 2, 2 * added**0.5))
    moved = np.where(smooth, np.maximum(moved, tooth / 2), moved)
    error = ((step / 2 if cells.severity else step) + moved) * (not exact)
    return Grid(step, start, size, cut, smooth, error, exact)


def _comb_spacing(moments: Moments) -> Floats:
    """The typical loss where losses are so alike that each count of defaults is a peak; else 0."""
    loss = moments.undecided_loss.sum(axis=1)
    typical = loss / np.maximum(moments.undecided.sum(axis=1), 1e-300)
    return np.where(moments.variance.sum(axis=1) - loss * typical < typical**2 / 9, typical, 0)


def _wanted_step(moments: Moments, weight: Floats, width: Floats, points: int) -> Floats:
    """Steps that give a window about `points` points, but no more than its losses call for."""
    mean, spread = moments.mean.sum(axis=1), np.sqrt(moments.variance.sum(axis=1))
    relative = min(_RELATIVE_STEP * 4096 / points, 1e-3)
    # Up to four times as many where a few large names make the window wide for the usual VaR.
    usual = np.quantile(mean, 0.95, weights=weight, method="inverted_cdf")
    step = np.clip(2 * relative * usual, width / (4 * points), width / points)
    # And fewer in a state that hardly ever brings a loss.
    matters = weight * np.minimum(1, mean / np.maximum(spread, 1e-9 * mean + 1e-300)) ** 2
    step = np.minimum(step / np.clip(matters / 1e-5, 1e-9, 1) ** 0.4, width / min(points, 400))
    enough = relative * (mean + spread)
    return np.asarray(np.maximum(step, np.clip(spread / 12, enough / 16, enough)))


def _half_widths(octaves: Octaves, moments: Moments, weight: Floats) -> tuple[Floats, Floats]:
    """Distances from the mean beyond which a state adds under 1e-13, by Bennett's inequality."""
    rarity = np.maximum(np.log(weight) + 31, 5)
    top, best = octaves.top, np.full(weight.size, np.inf)
    spread = np.sqrt(moments.variance.sum(axis=1)) + 1e-12 * top[-1]
    for fraction in 0.6 ** np.arange(14):
        tilt = np.minimum(np.sqrt(2 * rarity) / spread, 60 / top[-1]) * fraction
        scaled = tilt[:, None] * top
        growth = np.where(scaled < 1e-4, scaled**2 * 0.5001, np.expm1(scaled) - scaled)
        bound = np.minimum(moments.variance * growth / top**2, tilt[:, None] * octaves.reach)
        best = np.minimum(best, (bound.sum(axis=1) + rarity) / tilt)
    return np.minimum(best, np.sqrt(2 * rarity * moments.square.sum(axis=1))), best


def _small_names(
    octaves: Octaves, moments: Moments, mean: Floats, step: Floats
) -> tuple[Ints, Flags]:
    """How many octaves are small in each state, and whether their sum has a smooth density."""
    variance = np.cumsum(moments.variance, axis=1)
    many = variance >= np.maximum(64 * octaves.top**2, 6.5 * step[:, None] ** 2)
    if not octaves.cells.severity:
        # Nearly equal losses make a comb, which may be smoothed only if its teeth are close.
        sizes = np.cumsum(moments.undecided_loss, axis=1)
        many &= variance <= sizes * np.maximum(1e-3 * mean, step)[:, None]
    smooth = np.asarray(many.any(axis=1))
    negligible = (octaves.top <= step[:, None] / 4).sum(axis=1)
    return np.where(smooth, octaves.size - many[:, ::-1].argmax(axis=1), negligible), smooth
