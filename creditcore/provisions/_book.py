"""What each facility would owe at a default in each month to come, and the share of it lost."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from creditcore._arrays import Floats, Ints, checked, number, same_index, vector, wholes
from creditcore._rates import loss_shares, yearly
from creditcore._values import labels
from creditcore.provisions._cycle import Cycle

MOST_MONTHS = 1200
REPAYMENTS = ("annuity", "linear", "bullet", "revolving")


def one_each(count: int, **arrays: NDArray[Any]) -> list[NDArray[Any]]:
    """Each array, which has one value for all facilities or one for each, with one for each."""
    for name, array in arrays.items():
        if array.shape not in ((), (1,), (count,)):
            raise ValueError(
                f"{name} has shape {array.shape}. Pass one value, or one for each of the {count} "
                "facilities."
            )
    return [np.broadcast_to(array, count) for array in arrays.values()]


class Security:
    """The collateral of each facility, which is lognormal around its forward value.

    `forwards` has a row a facility, and a column for each of `years`, the first of which is 0.
    Between and past them it grows at a constant rate. It is sold `delay` years after a default,
    at a `cost`, and `senior` claims are paid first. Of a shortfall the share `unrecovered` is
    lost: what neither a cure nor the borrower's other assets make good.
    """

    def __init__(
        self,
        years: ArrayLike,
        forwards: ArrayLike,
        *,
        volatility: ArrayLike,
        senior: ArrayLike = 0,
        cost: float = 0,
        delay: float = 0,
        unrecovered: float = 1,
    ) -> None:
        same_index(forwards=forwards, volatility=volatility, senior=senior)
        self._years = vector("years", years, 0)
        values = np.atleast_2d(checked("forwards", forwards, 0))
        rises = self._years.size > 1 and (np.diff(self._years) > 0).all()
        if not rises or self._years[0] or values.shape[1:] != self._years.shape:
            raise ValueError("years must rise from 0, and forwards have a column for each.")
        self._logs = np.log(np.maximum(values, 1e-100))
        self._volatility, self._senior = one_each(
            len(values),
            volatility=yearly("volatility", volatility, 0),
            senior=checked("senior", senior, 0),
        )
        self._cost, self._delay = number("cost", cost, 0, 1), number("delay", delay, 0)
        self._unrecovered = number("unrecovered", unrecovered, 0, 1)

    def _lgd(self, rows: Ints, owed: Floats, discount_rate: Floats) -> Floats:
        from creditcore.curves import flat_curve
        from creditcore.valuation import collateral_lgd

        years = np.arange(1, owed.shape[1] + 1) / 12
        sale, known, logs = years + self._delay, self._years, self._logs[rows]
        piece = np.clip(np.searchsorted(known, sale) - 1, 0, len(known) - 2)
        along = (sale - known[piece]) / np.diff(known)[piece]
        lgd = collateral_lgd(
            np.exp(logs[:, piece] + along * np.diff(logs)[:, piece]),
            owed * np.exp(12 * self._delay * discount_rate),  # the wait is discounted too
            years,
            flat_curve(0),
            volatility=self._volatility[rows, None],
            senior=self._senior[rows, None],
            cost=self._cost,
            delay=self._delay,
        )
        return np.asarray(self._unrecovered * lgd)


class Book:
    """Performing facilities. But for `drawn`, each argument is one for all or one a facility.

    `life` is in months. Monthly payments at `interest_rate` / 12 bring an `annuity` to zero at its
    end, `linear` repays equal parts, and `bullet` and `revolving` repay nothing before. `drawings`
    is what a default would add. `prepayment` is the share that is repaid early in a year. Losses
    are discounted at `effective_rate`, or else `interest_rate`. `lgd` may be a `Security`.
    """

    def __init__(
        self,
        drawn: ArrayLike,
        lgd: ArrayLike | Security,
        life: ArrayLike,
        repayment: ArrayLike = "bullet",
        *,
        interest_rate: ArrayLike = 0,
        effective_rate: ArrayLike | None = None,
        drawings: ArrayLike = 0,
        prepayment: ArrayLike = 0,
    ) -> None:
        same_index(
            drawn=drawn,
            lgd=lgd,
            life=life,
            repayment=repayment,
            interest_rate=interest_rate,
            effective_rate=effective_rate,
            drawings=drawings,
            prepayment=prepayment,
        )
        owed, kinds = vector("drawn", drawn, 0), labels("repayment", repayment)
        self._security = lgd if isinstance(lgd, Security) else None
        rate = yearly("interest_rate", interest_rate, -1)
        if effective_rate is not None:
            effective_rate = yearly("effective_rate", effective_rate, -1)
        self.drawn, self.life, self.drawings, self.prepayment, self._lgd, kinds, rate, discount = (
            one_each(
                len(owed),
                drawn=owed,
                life=wholes("life", life, 1, MOST_MONTHS),
                drawings=checked("drawings", drawings, 0),
                prepayment=checked("prepayment", prepayment, 0, 1),
                lgd=lgd._senior if isinstance(lgd, Security) else loss_shares("lgd", lgd),
                repayment=kinds,
                interest_rate=rate,
                effective_rate=rate if effective_rate is None else effective_rate,
            )
        )
        if self._security and len(self._security._logs) != len(owed):
            raise ValueError(f"forwards needs a row for each of the {len(owed)} facilities.")
        if odd := set(kinds) - set(REPAYMENTS):
            raise ValueError(f"repayment must be one of {', '.join(REPAYMENTS)}, not {min(odd)!r}.")
        self._discount_rate = np.log1p(discount / 12)
        # An annuity repays equal parts as its rate nears zero, and nothing early as it soars.
        growth = np.where((kinds == "annuity") & (abs(rate) > 1e-100), np.log1p(rate / 12), 1e-100)
        self._growth = np.where((kinds == "annuity") | (kinds == "linear"), growth, 50.0)

    def __len__(self) -> int:
        return len(self.drawn)

    def _exposures(self, rows: Ints, months: int) -> Floats:
        """By row and month: the balance as the month begins, and the drawings. Zero once over."""
        life, growth = self.life[rows, None], self._growth[rows, None]
        left = np.maximum(life - np.arange(months, dtype=np.float64), 0)
        owed = np.expm1(-growth * left) * (self.drawn[rows, None] / np.expm1(-growth * life))
        if (drawings := self.drawings[rows, None]).any():
            owed += drawings * (left > 0)
        return np.asarray(owed)

    def _discounts(self, rows: Ints, months: int) -> Floats:
        return np.asarray(np.exp(self._discount_rate[rows, None] * -np.arange(1.0, months + 1)))

    def _lgds(self, rows: Ints, exposures: Floats, cycles: Sequence[Cycle]) -> Iterator[Floats]:
        """For each cycle, by row and month. What an LGD has above 1 is not shifted."""
        months, spread = exposures.shape[1], np.arange(len(rows))
        if self._security:
            distinct = self._security._lgd(rows, exposures, self._discount_rate[rows, None])
        else:
            values, spread = np.unique(self._lgd[rows], return_inverse=True)
            distinct = values[:, None]
        head = distinct[:, : max(map(len, cycles))]
        thresholds, excess = ndtri(np.minimum(head, 1)), np.maximum(head - 1, 0)
        long_run = np.broadcast_to(distinct[spread], exposures.shape)
        for cycle in cycles:
            lgds = long_run
            if shifted := min(len(cycle), months):
                own = np.broadcast_to(thresholds[:, :shifted], (len(distinct), shifted))
                lgds = long_run.copy()
                lgds[:, :shifted] = (cycle._shares(own) + excess[:, :shifted])[spread]
            yield lgds
