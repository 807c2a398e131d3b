"""The stages of IFRS 9: in default, risk much higher than at origination, and the rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from creditcore._arrays import (
    Flags,
    Floats,
    checked,
    number,
    paired,
    same_index,
    settle,
    whole,
    wholes,
)
from creditcore._frames import table
from creditcore._values import several
from creditcore.provisions._book import MOST_MONTHS, one_each
from creditcore.provisions._cycle import Outlook
from creditcore.provisions._losses import LONG_RUN
from creditcore.provisions._term_structures import Risks, TermStructures, blocks

_FIGURES = ("pd", "lifetime_pd", "origination_pd", "months_since_trigger")


def lifetime_pd(
    terms: TermStructures,
    life: ArrayLike,
    outlooks: Sequence[Outlook] = LONG_RUN,
    *,
    prepayment: ArrayLike = 0,
    age: ArrayLike = 0,
    years: int = 0,
) -> Floats:
    """The chance of a default in what is left of `life`, for a facility that is still there.

    Its axes are the outlook, today and each of the next `years` year ends, and the facility. A
    term structure that began `age` months ago, as at origination, is followed from that month on.
    """
    same_index(life=life, prepayment=prepayment, age=age)
    years = whole("years", years, 0, 100)
    lives = np.atleast_1d(wholes("life", life, 1, MOST_MONTHS))
    lives, leaving, ages = one_each(
        len(lives),
        life=lives,
        prepayment=checked("prepayment", prepayment, 0, 1),
        age=wholes("age", age, 0, 2**30),
    )
    risks = Risks(terms, leaving, ages)
    found = np.zeros((len(outlooks), years + 1, len(lives)))
    for rows, months in blocks(lives):
        starts, runs = np.arange(0, months, 12)[: years + 1], np.arange(months) < lives[rows, None]
        chances = risks.chances(rows, months, [outlook.pd for outlook in outlooks])
        for place, (there, defaults) in enumerate(chances):
            to_come = np.add.reduceat(defaults * runs, starts, axis=1)[:, ::-1].cumsum(axis=1)
            given = np.maximum(there[:, starts], 1e-300)
            found[place][: len(starts), rows] = (to_come[:, ::-1] / given).T
    return np.minimum(found, 1)  # against rounding alone


@dataclass(frozen=True)
class Staging:
    """The signs of a significant rise in risk. A `pd_ratio` of None leaves only the backstops."""

    days_past_due: int = 30
    pd_ratio: float | None = 3
    statuses: tuple[str, ...] = ("watch",)
    low_risk_pd: float | None = None
    probation_months: int = 0

    def __post_init__(self) -> None:
        ratio, low = self.pd_ratio, self.low_risk_pd
        settle(
            self,
            days_past_due=whole("days_past_due", self.days_past_due, 0),
            pd_ratio=None if ratio is None else number("pd_ratio", ratio, 1),
            statuses=tuple(several(self.statuses)),
            low_risk_pd=None if low is None else number("low_risk_pd", low, 0, 1),
            probation_months=whole("probation_months", self.probation_months, 0),
        )

    def stages(self, facilities: pd.DataFrame) -> pd.DataFrame:
        """Each facility's `stage`, and as `stage_reason` the first of these that holds:

            3  in_default
            2  days_past_due, status, pd_ratio, probation
            1  backstops_only (there is no PD to compare with), low_risk, no_increase

        `facilities` has in_default, days_past_due and status. It may have the one-year pd,
        lifetime_pd, origination_pd (for the same months) and months_since_trigger (since it was
        last in default or met a test for stage 2), each NaN where it is not known.
        """
        facilities = table("facilities", facilities, ["days_past_due"], ["in_default", "status"])
        given = facilities.reindex(columns=_FIGURES)
        year, now, then, since = (checked(name, given[name], 0, blank=True) for name in _FIGURES)
        late = facilities["days_past_due"].to_numpy() > self.days_past_due
        reasons = {
            "in_default": (3, facilities["in_default"].to_numpy()),
            "days_past_due": (2, late),
            "status": (2, facilities["status"].isin(self.statuses).to_numpy()),
            "pd_ratio": (2, self.has_risen(year, now, then)),
            "probation": (2, (since <= self.probation_months) & (self.probation_months > 0)),
            "backstops_only": (1, np.isnan(now + then) | (self.pd_ratio is None)),
            "low_risk": (1, self.has_risen(np.nan, now, then)),
            "no_increase": (1, np.ones(len(facilities), dtype=bool)),
        }
        first = np.argmax([holds for _, holds in reasons.values()], axis=0)
        stage = np.array([stage for stage, _ in reasons.values()])[first]
        names = np.array(list(reasons), dtype=object)[first]
        return pd.DataFrame({"stage": stage, "stage_reason": names}, facilities.index)

    def has_risen(self, pd: ArrayLike, lifetime_pd: ArrayLike, origination_pd: ArrayLike) -> Flags:
        """Whether `lifetime_pd` is over `pd_ratio` times `origination_pd`, and `pd` is not low."""
        given = {"pd": pd, "lifetime_pd": lifetime_pd, "origination_pd": origination_pd}
        paired(**given)
        year, now, then = (checked(name, given[name], 0, 1, blank=True) for name in given)
        ratio = np.nan if self.pd_ratio is None else self.pd_ratio
        is_low = year <= (np.nan if self.low_risk_pd is None else self.low_risk_pd)
        # The margin keeps rounding from deciding a PD that is exactly so many times higher.
        return np.asarray((now > ratio * then * (1 + 1e-12)) & ~is_low)
