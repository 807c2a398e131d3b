"""A loss distribution, the risk measures read from it, and its checks on itself."""

import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from creditcore._arrays import Floats, checked, number, numbers, whole
from creditcore._values import one_flag

ACCURACY = 1e-3
_FINER = "Raise points, or lower any unit you set."


class CoarseGridWarning(UserWarning):
    """A figure may be more than 0.1% from the model's own, because of the grid."""


class AccuracyError(ArithmeticError):
    """A distribution failed a check on its mass, mean or sign, and is not returned."""


@dataclass(frozen=True)
class Checks:
    """How far the computed probabilities were from what is known exactly of the model."""

    mass_error: float = 0.0  # their sum, less 1
    mean_error: float = 0.0  # relative to Σ PD·loss
    std_error: float = 0.0  # relative to the standard deviation from the pairwise covariances
    negative_mass: float = 0.0  # rounding noise below zero, which was then set to zero
    rounding_shift: float = 0.0  # what rounding the losses did to the mean, relative to it


@dataclass(frozen=True, eq=False)
class LossDistribution:
    """The law of the portfolio loss S: `probability[i]` is P(S = `loss[i]`), in rising order."""

    loss: Floats = field(repr=False)
    probability: Floats = field(repr=False)
    mean: float
    std: float
    checks: Checks
    _blur: Floats = field(repr=False)  # how far the grid may have moved each point
    _none: float = field(default=0.0, repr=False)  # the exact probability of the least loss
    _remedy: str = field(default=_FINER, repr=False)  # for a figure that the grid blurs

    @cached_property
    def _beyond(self) -> Floats:
        """P(S ≥ loss[i]), then 0. It is summed from the far end, to keep a small tail's digits."""
        tail = np.append(np.cumsum(self.probability[::-1])[::-1], 0.0)
        return np.asarray(tail / tail[0])

    @property
    def cumulative(self) -> Floats:
        """P(S ≤ `loss[i]`)."""
        return 1 - self._beyond[1:]

    @overload
    def cdf(self, x: float) -> float: ...
    @overload
    def cdf(self, x: NDArray[Any] | list[float]) -> Floats: ...
    def cdf(self, x: ArrayLike) -> float | Floats:
        """P(S ≤ x)."""
        amount = numbers("x", x)
        if np.isnan(amount).any():
            raise ValueError("x must be a loss, not NaN.")
        # A sum of losses and the caller's own sum of them may differ in the last digits.
        return _like(1 - self._beyond[np.searchsorted(self.loss, amount * (1 + 1e-11), "right")])

    @overload
    def quantile(self, level: float, *, interpolate: bool = False) -> float: ...
    @overload
    def quantile(
        self, level: NDArray[Any] | list[float], *, interpolate: bool = False
    ) -> Floats: ...
    def quantile(self, level: ArrayLike, *, interpolate: bool = False) -> float | Floats:
        """Value at risk: the least x with P(S ≤ x) ≥ level.

        `interpolate` joins the points of the distribution function by lines, as CreditRisk+ does.
        """
        levels = checked("level", level, 0, 1)
        at = self._position(levels)
        self._warn_if_coarse(self._error(levels), self.loss[at])
        if not one_flag("interpolate", interpolate):
            return _like(self.loss[at])
        back = (1 - levels - self._beyond[at + 1]) / np.maximum(self.probability[at], 1e-300)
        gap = self.loss[at] - self.loss[np.maximum(at - 1, 0)]
        return _like(self.loss[at] - np.clip(back, 0, 1) * gap)

    @overload
    def expected_shortfall(self, level: float) -> float: ...
    @overload
    def expected_shortfall(self, level: NDArray[Any] | list[float]) -> Floats: ...
    def expected_shortfall(self, level: ArrayLike) -> float | Floats:
        """The mean of the worst 1 − level of outcomes: VaR + E[(S − VaR)⁺] / (1 − level)."""
        levels = checked("level", level, 0, 1)
        values = self.loss[self._position(levels)]
        excess = np.reshape([self._excess(value) for value in np.ravel(values)], levels.shape)
        shortfall = np.asarray(values + excess / np.where(levels < 1, 1 - levels, np.inf))
        self._warn_if_coarse(self._error(levels), shortfall)
        return _like(shortfall)

    @overload
    def economic_capital(self, level: float) -> float: ...
    @overload
    def economic_capital(self, level: NDArray[Any] | list[float]) -> Floats: ...
    def economic_capital(self, level: Any) -> float | Floats:
        """Value at risk less the expected loss."""
        return _like(np.asarray(self.quantile(level) - self.mean))

    def tranche_loss(self, attachment: float, detachment: float) -> float:
        """The expected loss between two amounts: E[min((S − attachment)⁺, their difference)]."""
        attachment, detachment = tranche(attachment, detachment)
        if not 0 <= attachment < detachment:
            raise ValueError(
                f"A tranche needs 0 ≤ attachment < detachment, not {attachment:g} and "
                f"{detachment:g}. Both are amounts of money."
            )
        return float(np.clip(self.loss - attachment, 0, detachment - attachment) @ self.probability)

    @overload
    def grid_error(self, level: float) -> float: ...
    @overload
    def grid_error(self, level: NDArray[Any] | list[float]) -> Floats: ...
    def grid_error(self, level: ArrayLike) -> float | Floats:
        """An estimate, in money, of how far the grid may have moved the quantile at this level."""
        return _like(self._error(checked("level", level, 0, 1)))

    def condensed(self, rows: int) -> tuple[Floats, Floats]:
        """Losses and probabilities in at most `rows` points, with the same mass and mean.

        Neighbours are merged at their mean, least so in the tail. A loss of zero stays apart.
        """
        rows = whole("rows", rows)
        if rows < 10:
            raise ValueError(f"rows must be 10 or more, not {rows}.")
        held = self.probability > 0
        loss, probability = self.loss[held], self.probability[held]
        if loss.size <= rows:
            return loss, probability
        beyond = np.clip(self._beyond[1:][held], 1e-9, 1 - 1e-4)
        odds = np.log((1 - beyond) / beyond)
        size = np.log(np.clip(loss, *self.loss[self._position(np.array([0.5, 1 - 1e-9]))] + 1e-300))
        size = np.maximum(size, size[-1] - 8)
        progress = sum((each - each[0]) / max(each[-1] - each[0], 1e-300) for each in (odds, size))
        group = np.where(loss > 0, 1 + np.floor(progress / 2 * (rows - 2)), 0).astype(np.int64)
        mass, moment = np.bincount(group, probability), np.bincount(group, probability * loss)
        return moment[mass > 0] / mass[mass > 0], np.asarray(mass[mass > 0], dtype=np.float64)

    def _is_within(self, accuracy: float) -> bool:
        """Whether the grid keeps the standard deviation and the usual quantiles that close."""
        levels = np.array([0.95, 0.99, 0.999])
        close = self._error(levels) <= accuracy * self.loss[self._position(levels)]
        return bool(close.all()) and abs(self.checks.std_error) <= accuracy

    def _error(self, levels: Floats) -> Floats:
        return np.where(levels <= self._none, 0, self._blur[self._position(levels)])

    def _position(self, levels: Floats) -> NDArray[np.intp]:
        # The slack lets a level that a point reaches exactly, as 0.99 with a PD of 1%, count.
        return np.searchsorted(-self._beyond[1:], -(1 - levels) * (1 + 1e-8))

    def _excess(self, amount: float) -> float:
        return float(np.maximum(self.loss - amount, 0) @ self.probability)

    def _warn_if_coarse(self, error: Floats, value: Floats) -> None:
        coarse = np.atleast_1d(error > ACCURACY * value)
        if coarse.any():
            error, value = np.atleast_1d(error)[coarse], np.atleast_1d(value)[coarse]
            warnings.warn(
                f"The grid is too coarse for 0.1%: a figure of {value[0]:,.6g} may be off by "
                f"{error[0]:,.3g}. {self._remedy}",
                CoarseGridWarning,
                stacklevel=3,
            )


def tranche(attachment: float, detachment: float) -> tuple[float, float]:
    """The last tranche may have no end."""
    return number("attachment", attachment), float(numbers("detachment", detachment).item())


def _like(values: Floats) -> float | Floats:
    return float(values) if np.ndim(values) == 0 else values


def verified(
    loss: Floats, probability: Floats, mean: float, std: float, unrounded_mean: float
) -> Checks:
    """Check computed probabilities against the model's exact moments; refuse them if they fail."""
    mass = float(probability.sum())
    found = float(loss @ probability) / mass
    runs = [slice(first, first + 2**15) for first in range(0, loss.size, 2**15)]  # cache-sized
    variance = sum(float((loss[run] - found) ** 2 @ probability[run]) for run in runs) / mass
    spread = float(np.sqrt(max(variance, 0)))
    checks = Checks(
        mass_error=mass - 1,
        mean_error=found / mean - 1 if mean > 0 else 0.0,
        std_error=spread / std - 1 if std > 1e-7 * loss[-1] else 0.0,
        negative_mass=abs(sum(float(np.minimum(probability[run], 0).sum()) for run in runs)),
        rounding_shift=mean / unrounded_mean - 1 if unrounded_mean > 0 else 0.0,
    )
    if not abs(checks.mass_error) < 1e-8:
        fault = f"its probabilities add up to {mass:.12g}, not to 1"
    elif not abs(found - mean) <= 1e-7 * mean + 1e-12 * loss[-1]:
        fault = f"its mean is {found:.12g}, where the book's expected loss is {mean:.12g}"
    elif not checks.negative_mass < 1e-8:
        fault = f"it has negative probabilities, {checks.negative_mass:.3g} in all"
    else:
        return checks
    raise AccuracyError(
        f"The loss distribution is withheld, since {fault}. The fault is in the computation, not "
        "in the data. To compute it on another grid, set points to 16384, or set a unit. Please "
        "report the model and this message."
    )


def warn_of_grid(checks: Checks) -> None:
    """Say so if the grid has visibly changed the mean or the standard deviation."""
    if abs(checks.rounding_shift) > ACCURACY:
        fault = f"rounding the losses moves the mean by {checks.rounding_shift:+.2%}"
    elif abs(checks.std_error) > ACCURACY:
        fault = f"it moves the standard deviation by {checks.std_error:+.2%}"
    else:
        return
    warnings.warn(
        f"The grid is too coarse for 0.1%: {fault}. {_FINER}",
        CoarseGridWarning,
        stacklevel=4,
    )
