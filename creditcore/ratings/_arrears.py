"""PD from monthly roll rates between bands of days past due, with closing as a rival exit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from creditcore._arrays import Floats, Ints, checked, fraction, number, same_index, vector, whole
from creditcore._cycle import Error
from creditcore._frames import table
from creditcore._no_estimate import NoEstimate
from creditcore._panel import coded, month_numbers
from creditcore.ratings._default_rates import Rate, jeffreys_interval
from creditcore.ratings._few_defaults import most_prudent_pds

ARREARS_BANDS = (0, 1, 30, 60, 90, 120, 150, 180)
"""The least days past due of each band."""

_OUTCOMES = ("performing", "default", "closed")
_BANDS = _DEFAULT = len(ARREARS_BANDS)
_THIN = 30


@dataclass(frozen=True)
class ArrearsPd(Rate):
    includes: str
    """The errors in the interval: `sampling`, and `cycle` given enough years."""


@dataclass(frozen=True, eq=False)
class RollRates:
    """A Markov chain, from `fit_roll_rates`. Rows are bands; columns add default and closing."""

    yearly: Floats
    """The segment's own moves, by year."""

    counts: Floats
    """All the moves that the rates rest on."""

    prudence: float = 0
    """The monthly chance of default that Pluto and Tasche's bound adds in every band."""

    _most_prudence: float = 0
    _confidence: float = 0.9

    @property
    def defaults(self) -> int:
        return int(self.yearly[..., _DEFAULT].sum())

    @property
    def is_seen(self) -> np.ndarray:
        return np.asarray(self.counts.sum(axis=1) > 0)

    @cached_property
    def matrix(self) -> Floats:
        rates = self.counts[self._stand_in] / self.counts[self._stand_in].sum(axis=1, keepdims=True)
        rates *= 1 - self.prudence
        rates[:, _DEFAULT] += self.prudence
        return np.asarray(rates)

    @property
    def _stand_in(self) -> Ints:
        """A band that no facility was ever seen to leave rolls as the nearest milder one does."""
        milder = np.maximum.accumulate(np.where(self.is_seen, np.arange(_BANDS), -1))
        return np.where(milder < 0, self.is_seen.argmax(), milder)

    def moves(self) -> pd.DataFrame:
        """Each move that can happen, with the segment's own count and the pool's weight."""
        rates, own = self.matrix, self.yearly.sum(axis=0)
        start, end = np.nonzero(rates * self.is_seen[:, None])
        return pd.DataFrame(
            {
                "from_days": np.array(ARREARS_BANDS)[start],
                "outcome": np.array(_OUTCOMES)[np.maximum(end - _BANDS + 1, 0)],
                "to_days": pd.array([*ARREARS_BANDS, None, None], "Int64")[end],
                "n": own[start, end].astype(np.int64),
                "rate": rates[start, end],
                "pool_weight": 1 - own.sum(axis=1)[start] / self.counts.sum(axis=1)[start],
            }
        )

    def term_structure(self, months: int) -> pd.DataFrame:
        """For each band and month: `pd`, the chance of a default by then, and `performing`."""
        where = self._where(np.eye(_BANDS), whole("months", months, 1))[1:]
        return pd.DataFrame(
            {
                "days_past_due": np.repeat(ARREARS_BANDS, len(where)),
                "months": np.tile(np.arange(len(where)) + 1, _BANDS),
                "pd": np.minimum(where[..., _DEFAULT].T.ravel(), 1),
                "performing": where[..., :_BANDS].sum(axis=2).T.ravel(),
            }
        )

    def mean_pd(
        self, days_past_due: ArrayLike | None = None, weights: ArrayLike | None = None
    ) -> ArrearsPd:
        """The mean one-year PD of facilities that are so late, or else of those of the history.

        The interval follows from the error of each rate, on the log-odds, or given enough years
        from their spread.
        """
        own = self.yearly.sum(axis=(0, 2))
        mix = own
        if days_past_due is not None:
            same_index(days_past_due=days_past_due, weights=weights)
            each = None if weights is None else vector("weights", weights, 0)
            mix = np.bincount(_places(days_past_due), each, _BANDS)
        if not mix.any():
            raise ValueError("There is no facility to take the mean PD of. Pass one or more.")
        start, n = mix / mix.sum(), int(own[mix > 0].sum())
        value = self._in_a_year(start)
        if self.prudence:
            defaults, months = self.defaults, own.sum()
            least = jeffreys_interval(defaults, months, self._confidence)[0] * months
            plain, most = (replace(self, prudence=p) for p in (0, self._most_prudence))
            lower = float(plain._in_a_year(start) * least / max(defaults, 1))
            return ArrearsPd(value, lower, max(most._in_a_year(start), value), n, "sampling")
        error = self._error(start)
        if not error.variance > 0 or value > 1 - 1e-12:
            return ArrearsPd(value, np.nan, np.nan, n, "sampling")
        reach = error.margin(self._confidence) / (value * (1 - value))
        lower, upper = expit(logit(value) + np.array([-reach, reach])).tolist()
        return ArrearsPd(value, lower, upper, n, "sampling" + ", cycle" * error.has_cycle)

    def _in_a_year(self, start: Floats) -> float:
        return min(float(self._where(start, 12)[-1, _DEFAULT]), 1.0)

    def _where(self, start: Floats, months: int) -> Floats:
        """The chance of each state at the start and after each month."""
        square = np.vstack([self.matrix, np.eye(2, _BANDS + 2, _BANDS)])
        states = [start @ np.eye(_BANDS, _BANDS + 2)]
        for _ in range(months):
            states.append(states[-1] @ square)
        return np.array(states)

    def _error(self, start: Floats) -> Error:
        here = self._where(start, 11)[:, :_BANDS]
        fails = self._where(np.eye(_BANDS), 11)[::-1, :, _DEFAULT]
        slopes = np.zeros(self.counts.shape)
        np.add.at(slopes, self._stand_in, here.T @ np.hstack([fails, np.tile([1, 0], (12, 1))]))
        centred = slopes - (slopes * self.matrix).sum(axis=1, keepdims=True)
        effect = centred / np.maximum(self.counts.sum(axis=1, keepdims=True), 1)
        # Against the segment's own rates, or what the pool adds would pass for a cycle.
        own = self.yearly.sum(axis=0)
        usual = (own * effect).sum(axis=1) / np.maximum(own.sum(axis=1), 1)
        yearly = (self.yearly * (effect - usual[:, None])).sum(axis=(1, 2))
        told = self.yearly.sum(axis=2) @ (self.matrix * effect**2).sum(axis=1)
        variance = float((self.counts * effect**2).sum())
        return Error.of(variance, float(self.counts.sum()), yearly, told)


def arrears_band(days_past_due: ArrayLike) -> Ints:
    """The least days past due of each value's band."""
    return np.array(ARREARS_BANDS)[_places(days_past_due)]


def fit_roll_rates(
    rolls: pd.DataFrame,
    *pools: pd.DataFrame,
    few_defaults: int = 10,
    prudence: float = 0.9,
    correlation: float = 0,
    confidence: float = 0.9,
) -> RollRates:
    """From counts `n` of the moves of performing facilities in each `month`.

    A move goes `from_days` past due to an `outcome`: `default`, `closed`, or `performing` at
    `to_days`. A late band with under 30 moves makes up that number from the `pools`, in turn.

    With under `few_defaults` defaults, or a PD of zero, every band's chance of default is raised
    by what takes the PD of the history to `most_prudent_pds`, at the confidence `prudence`.
    """
    from scipy.optimize import brentq

    yearly, confidence = _by_year(rolls), fraction("confidence", confidence)
    few, prudence = whole("few_defaults", few_defaults, 0), fraction("prudence", prudence)
    correlation, counts = number("correlation", correlation, 0, 0.99), yearly.sum(axis=0)
    if not counts.any():
        raise NoEstimate("no_history", "No facility was seen performing in two months running.")
    for pool in pools:
        lent = _by_year(pool).sum(axis=0)
        lacking = np.maximum(_THIN - counts.sum(axis=1), 0) * (np.arange(_BANDS) > 0)
        counts = counts + np.minimum(lacking / np.maximum(lent.sum(axis=1), 1), 1)[:, None] * lent
    plain = RollRates(yearly, counts, _confidence=confidence)
    defaults, months = plain.defaults, float(yearly.sum())
    if defaults >= few and plain._where(np.eye(_BANDS), 12)[-1, :, _DEFAULT].all():
        return plain

    mix = yearly.sum(axis=(0, 2)) / months

    def added(level: float) -> float:
        bound = float(most_prudent_pds(months / 12 + defaults, defaults, level, correlation)[0])

        def excess(chance: float) -> float:
            return replace(plain, prudence=chance)._in_a_year(mix) - bound

        # What is borrowed can reach the bound by itself. No band may be left at zero even then.
        least = bound / 1200
        return least if excess(least) >= 0 else 1.0 if excess(1) <= 0 else brentq(excess, least, 1)

    return replace(plain, prudence=added(prudence), _most_prudence=added((1 + confidence) / 2))


def _places(days_past_due: ArrayLike) -> Ints:
    return np.searchsorted(ARREARS_BANDS, vector("days_past_due", days_past_due, 0), "right") - 1


def _by_year(rolls: pd.DataFrame) -> Floats:
    rolls = table("rolls", rolls, ["month", "from_days", "outcome", "n"], ["to_days"])
    outcome = coded(rolls["outcome"], _OUTCOMES).cat.codes.to_numpy()
    end = _BANDS - 1 + outcome.astype(np.int64)
    end[outcome == 0] = _places(rolls["to_days"][outcome == 0])
    years, year = np.unique(month_numbers(rolls["month"]) // 12, return_inverse=True)
    counts = np.zeros((len(years), _BANDS, _BANDS + 2))
    np.add.at(counts, (year, _places(rolls["from_days"]), end), checked("n", rolls["n"], 0))
    return counts
