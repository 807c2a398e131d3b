"""Which defaults an estimate rests on, and what stands in for those still being worked out."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from creditcore._arrays import Flags, Floats, Ints, checked, number, settle
from creditcore._frames import table
from creditcore._panel import flag
from creditcore._pieces import Pieces, Rows, Whole, in_pieces
from creditcore.lgd._estimators import STATISTICS, Estimate, Mean, Statistic
from creditcore.lgd._ranked import Ranked, handed_on
from creditcore.ratings import Rate, observed_share


@dataclass(frozen=True, kw_only=True)
class LgdEstimator:
    """An estimator of Moral and García Baena, for episodes with lgd, ead, complete and cured.

    With m the `statistic` of the complete workouts, each `incomplete` one is left out (`ignore`),
    counts as beta × m (`scaled`), or is drawn from N(beta × m, sd²) (`random`), where `sd` is that
    of the complete ones unless given. A mean is then as under `scaled`, with a wider interval.
    The median is that of the complete losses mixed with that normal.

    Under `projected`, the episodes are rows of `project_workouts`, and each counts with its
    `projected_lgd`. A projection is a mean, which would drag a median towards itself. So for the
    median each unfinished workout hands its weight on to those that lasted longer (Efron 1967).

    With `cures="separate"` all this is done on the episodes that have not cured, and

        lgd = p × their statistic + (1 − p) × the mean LGD of the cures

    where p, the paper's P(DF2 | DF1), is their share of the episodes that are not ignored.
    Episodes with a reason in `excluded` never count.
    """

    statistic: Statistic = "mean"
    incomplete: Literal["ignore", "scaled", "random", "projected"] = "ignore"
    beta: float = 1
    sd: float | None = None
    cures: Literal["together", "separate"] = "together"

    def __post_init__(self) -> None:
        for name, choices in {
            "statistic": STATISTICS,
            "incomplete": ("ignore", "scaled", "random", "projected"),
            "cures": ("together", "separate"),
        }.items():
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of {choices}, not {getattr(self, name)!r}.")
        sd = None if self.sd is None else number("sd", self.sd, low=0)
        settle(self, beta=number("beta", self.beta, low=0), sd=sd)

    def value(self, episodes: Rows) -> float:
        """The estimate; NaN if there is no complete workout to take it from."""
        return value_of(Workouts.in_pieces(episodes, self), self)


def is_plain(estimator: LgdEstimator) -> bool:
    """Whether it imputes nothing and sets no cures apart. Only then may episodes lie in pieces."""
    return estimator.incomplete in ("ignore", "projected") and estimator.cures == "together"


@dataclass(frozen=True)
class Workouts:
    """The checked figures of the episodes that an estimator uses."""

    rows: Ints
    complete: Flags
    cured: Flags
    lgd: Floats
    weights: Floats
    age: Floats
    cut_short: Flags
    """With `age`, what a median of projections needs."""

    @classmethod
    def in_pieces(cls, episodes: Rows, estimator: LgdEstimator) -> Pieces["Workouts"]:
        return in_pieces(episodes).map(lambda rows: cls.of(rows, estimator))

    @classmethod
    def of(cls, episodes: pd.DataFrame, estimator: LgdEstimator) -> "Workouts":
        weighted, apart = estimator.statistic == "weighted_mean", estimator.cures == "separate"
        filled = [*["ead"] * weighted, *["cured"] * apart]
        if estimator.incomplete == "projected":
            lgd = _projected(episodes)
            episodes, complete = table("episodes", episodes, filled), ~np.isnan(lgd)
        else:
            episodes = table("episodes", episodes, ["complete", *filled], ["lgd"])
            lgd, complete = _column(episodes, "lgd"), flag(episodes, "complete")
        used = counted(episodes) & (complete | (estimator.incomplete in ("scaled", "random")))
        lgd, weights = checked("lgd", np.where(used & complete, lgd, 0), low=0), np.ones(len(lgd))
        if weighted:
            weights = checked("ead", np.where(used, _column(episodes, "ead"), 1), low=1e-300)
        rows, cured = np.flatnonzero(used), flag(episodes, "cured") & apart
        age, cut_short = np.zeros(len(rows)), np.zeros(len(rows), dtype=bool)
        if _hands_on(estimator) and rows.size:
            own = episodes if used.all() else episodes[used]
            own = table("projections", own, ["state", "age_months"], ["finished_at"])
            age = np.fmin(_column(own, "age_months"), _column(own, "finished_at"))
            cut_short = own["state"].to_numpy() != "finished"
        return cls(rows, complete[rows], cured[rows], lgd[rows], weights[rows], age, cut_short)

    def take(self, chosen: Flags) -> "Workouts":
        return Workouts(*(values[chosen] for values in vars(self).values()))


def _hands_on(estimator: LgdEstimator) -> bool:
    return estimator.incomplete == "projected" and estimator.statistic == "median"


def _handed(workouts: Pieces[Workouts]) -> Pieces[tuple[Floats, Floats]]:
    weigh = handed_on(workouts.map(lambda own: (own.age, own.cut_short)))
    return workouts.map(lambda own: (own.lgd, weigh(own.age, own.cut_short)))


def losses_of(workouts: Pieces[Workouts], estimator: LgdEstimator) -> Pieces[tuple[Floats, Floats]]:
    """The losses and their weights, under an estimator that `is_plain`."""
    if _hands_on(estimator):
        return _handed(workouts)
    return workouts.map(lambda own: (own.lgd, own.weights))


def value_of(workouts: Pieces[Workouts], estimator: LgdEstimator) -> float:
    if not is_plain(estimator):
        return Sample.among(workouts.whole, estimator).value
    losses = losses_of(workouts, estimator)
    return Ranked.of(losses).median() if estimator.statistic == "median" else Mean.of(losses).value


@dataclass(frozen=True)
class Sample:
    """The episodes as one estimator sees them. The complete ones are in order of their loss."""

    estimator: LgdEstimator
    rows: Ints
    lgd: Floats
    weights: Floats
    open_weights: Floats
    cure_rows: Ints
    cure_lgd: float
    no_cure: Rate

    @classmethod
    def of(cls, episodes: pd.DataFrame, estimator: LgdEstimator) -> "Sample":
        return cls.among(Workouts.of(episodes, estimator), estimator)

    @classmethod
    def among(cls, workouts: Workouts, estimator: LgdEstimator) -> "Sample":
        lgd, weights, cured = workouts.lgd, workouts.weights, workouts.cured
        no_cure = Rate(1.0, 1.0, 1.0, len(lgd))
        if estimator.cures == "separate" and not cured.all():
            no_cure = observed_share(int((~cured).sum()), len(lgd))
        else:
            cured = np.zeros(len(lgd), dtype=bool)
        rows = np.flatnonzero(workouts.complete & ~cured)
        rows = rows[np.lexsort((weights[rows], lgd[rows]))]
        if _hands_on(estimator) and rows.size:
            handed = _handed(Whole(workouts)).whole[1]
            no_cure = replace(no_cure, value=handed[rows].sum() / handed.sum())
            ranked, running = Ranked.of(Whole((lgd[rows], handed[rows]))), np.cumsum(handed[rows])
            rows = rows.repeat(ranked.repeats(np.append(0, running))) if ranked.count else rows[:1]
        return cls(
            estimator,
            workouts.rows[rows],
            lgd[rows],
            weights[rows],
            np.sort(weights[~workouts.complete]),
            workouts.rows[cured],
            float(lgd[cured].mean()) if cured.any() else 0.0,
            no_cure,
        )

    @property
    def size(self) -> int:
        return len(self.lgd) + len(self.open_weights)

    @property
    def noise(self) -> float:
        """The standard deviation of an imputed loss."""
        if self.estimator.incomplete != "random":
            return 0.0
        return spread(self.lgd) if self.estimator.sd is None else self.estimator.sd

    @property
    def statistic(self) -> float:
        """The estimate before any separate cures are put back."""
        if not len(self.lgd):
            return np.nan
        if self.estimator.statistic == "median" and len(self.open_weights) and self.noise:
            return self._mixed_median()
        return float((self.shares() * self.lgd).sum())

    def _mixed_median(self) -> float:
        """The least loss that some count of complete ones, and enough imputed ones, lie below."""
        needed = (self.size / 2 - np.arange(len(self.lgd) + 1)) / len(self.open_weights)
        centre = self.estimator.beta * np.median(self.lgd)
        imputed = centre + self.noise * ndtri(needed.clip(0, 1))
        return float(np.maximum(np.append(0, self.lgd), imputed).min())

    @property
    def value(self) -> float:
        return self.with_cures(self.statistic)

    def shares(self) -> Floats:
        """What each complete loss is multiplied by, for their sum to be a `centred` statistic."""
        beta, known, unknown = self.estimator.beta, len(self.lgd), len(self.open_weights)
        if self.estimator.statistic != "median":
            total, pending = self.weights.sum(), self.open_weights.sum()
            shares: Floats = self.weights / total * (total + beta * pending) / (total + pending)
            return shares
        middle = np.bincount([(known - 1) // 2, known // 2], minlength=known) / 2
        imputed, shares = beta * (middle * self.lgd).sum(), np.zeros(known)
        for place in ((self.size - 1) // 2, self.size // 2):
            if place < known and self.lgd[place] <= imputed:
                shares[place] += 0.5
            elif place >= unknown and self.lgd[place - unknown] >= imputed:
                shares[place - unknown] += 0.5
            else:
                shares += beta * middle / 2
        return shares

    def with_cures(self, statistic: float) -> float:
        return self.no_cure.value * statistic + (1 - self.no_cure.value) * self.cure_lgd

    def estimate(self, lower: float, upper: float, confidence: float) -> Estimate:
        """The estimate, from the ends of an interval for `statistic`.

        The error in the share that does not cure is added to each side in quadrature.
        """
        statistic, value, chance = self.statistic, self.value, self.no_cure
        ends = [self.with_cures(lower), self.with_cures(upper)]
        if chance.lower < chance.upper:
            chance = observed_share(self.size, chance.n, confidence)
            moves = (statistic - self.cure_lgd) * (
                np.array([chance.lower, chance.upper]) - chance.value
            )
            ends = value + np.hypot(np.array(ends) - value, np.sort(moves)) * [-1, 1]
        count = len(self.rows) + len(self.cure_rows)
        return Estimate(value, float(np.maximum(ends[0], 0)), float(ends[1]), count)


def as_finished(projections: pd.DataFrame) -> pd.DataFrame:
    """Each episode that has a projection as a complete workout, with that for its `lgd`."""
    lgd = _projected(projections)
    return table("projections", projections).assign(
        projected_lgd=lgd, lgd=lgd, complete=~np.isnan(lgd)
    )


def _projected(projections: pd.DataFrame) -> Floats:
    projections = table("projections", projections, present=["projected_lgd"])
    return checked("projected_lgd", projections["projected_lgd"], low=0, blank=True)


def _column(episodes: pd.DataFrame, name: str) -> Floats:
    return np.asarray(episodes[name].to_numpy(np.float64, na_value=np.nan))


def centred(estimator: LgdEstimator | None) -> LgdEstimator:
    """The estimator with each random imputation put at its centre."""
    estimator = estimator or LgdEstimator()
    is_random = estimator.incomplete == "random"
    return replace(estimator, incomplete="scaled") if is_random else estimator


def counted(episodes: pd.DataFrame) -> np.ndarray:
    """Which episodes are not excluded."""
    if "excluded" not in episodes:
        return np.ones(len(episodes), dtype=bool)
    return np.asarray(table("episodes", episodes, optional=["excluded"])["excluded"].isna())


def spread(values: Floats) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else 0.0


def nonempty_sample(episodes: pd.DataFrame, estimator: LgdEstimator | None) -> Sample:
    sample = Sample.of(episodes, estimator or LgdEstimator())
    if not len(sample.lgd):
        raise ValueError("No complete workout is left to estimate from. Pass one or more.")
    return sample
