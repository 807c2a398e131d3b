"""One factor for every line."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from creditcore._arrays import Floats
from creditcore._numbering import Numbering
from creditcore._order_statistics import Weighed, at_shares
from creditcore._pieces import Pieces, Whole
from creditcore.ead._sample import Sample, require_observations
from creditcore.ead._statistics import (
    TIE,
    Statistic,
    likely_levels,
    times_taken,
    totals_of,
    underestimate_level,
    weighted_quantile,
)

MODELS = {"mean": "I", "regression": "II", "weighted": "III"}
CONSTANT_METHODS = ("mean", "median", "regression", "weighted", "quantile", "limit_weighted")


def error_scale(sample: Sample, model: str) -> Floats:
    """What a model divides the error in money by: the undrawn amount, the limit, or nothing."""
    return {"I": sample.undrawn, "II": sample.limit, "III": np.ones(len(sample.limit))}[model]


@dataclass(frozen=True)
class Constant:
    """A weighted mean of the observed LEQs, or a weighted quantile."""

    method: str
    cost_ratio: float

    @property
    def level(self) -> float | None:
        return {"median": 0.5, "quantile": underestimate_level(self.cost_ratio)}.get(self.method)

    def weights(self, sample: Sample) -> Floats:
        if self.method in MODELS:
            return np.square(sample.undrawn / error_scale(sample, MODELS[self.method]))
        if self.method == "median":
            return np.ones(len(sample.drawn))
        return sample.undrawn if self.method == "quantile" else sample.limit

    def value(self, samples: Pieces[Sample]) -> float:
        if self.level is not None:
            require_observations(samples.summed(lambda sample: len(sample.drawn)).item())
            return float(at_shares(samples, self.in_order, [_about(self.level)]).mean())
        above, below = samples.summed(lambda sample: [part.sum() for part in self.parts(sample)])
        require_observations(below)
        return float(above / below)

    def parts(self, sample: Sample) -> tuple[Floats, Floats]:
        """What is summed above a mean's line, and below it."""
        weights = self.weights(sample)
        return weights * sample.leq, weights

    def in_order(self, sample: Sample) -> list[Weighed]:
        if self.method == "median":
            return [(sample.leq[sample.by_leq], None)]
        return [(sample.leq[sample.by_leq], self.weights(sample)[sample.by_leq])]


def _about(level: float) -> list[float]:
    return [level - TIE, level + TIE]


def replicates(
    samples: Pieces[Sample],
    constants: Sequence[Constant],
    facilities: Numbering,
    resamples: int,
    seed: int,
) -> dict[Constant, Floats]:
    """Each one's value in the same resamples of the facilities. A lone facility gives none."""
    if facilities.count < 2 or not resamples:
        return dict.fromkeys(constants, np.empty(0))
    times = partial(times_taken, facilities=facilities, resamples=resamples, seed=seed)
    means = [constant for constant in constants if constant.level is None]
    levels = {constant: constant.level for constant in constants if constant.level is not None}
    # In one piece, the quantiles need no passes and are taken from the same draws as the sums.
    at_once = levels if isinstance(samples, Whole) else {}

    def tally(sample: Sample) -> Floats:
        parts = [sample.by_facility(part) for mean in means for part in mean.parts(sample)]
        statistics: list[Statistic] = [
            *(partial(totals_of, by_facility=part) for part in parts),
            *(weighted_quantile(sample, c.weights(sample), level) for c, level in at_once.items()),
        ]
        return np.hstack([[each(block) for each in statistics] for block in times(sample)])

    sums, narrowed = samples.together(
        lambda: samples.summed(tally) if means or at_once else [],
        lambda: _narrowed(samples, levels, times, resamples) if levels and not at_once else [],
    )
    found = {mean: sums[2 * place] / sums[2 * place + 1] for place, mean in enumerate(means)}
    return found | dict(zip(levels, [*sums[2 * len(means) :], *narrowed], strict=True))


def _narrowed(
    samples: Pieces[Sample],
    levels: dict[Constant, float],
    times: Callable[[Sample], Iterator[Floats]],
    resamples: int,
) -> Floats:
    """The quantiles of each resample of a sample in several pieces, a row a constant."""

    def likely(constant: Constant) -> Floats:
        def sums(sample: Sample) -> list[float]:
            totals = sample.by_facility(constant.weights(sample))
            return [totals.sum(), np.square(totals).sum()]

        shares = likely_levels(levels[constant], *samples.summed(sums))
        return at_shares(samples, constant.in_order, [shares])[0]  # type: ignore[no-any-return]

    def within(ends: Sequence[Floats]) -> Floats:
        def resampled(sample: Sample) -> Iterator[Weighed]:
            windows = [_window(sample, *pair) for pair in zip(levels, ends, strict=True)]
            for block in times(sample):
                yield from (window(taken) for taken in block for window in windows)

        shares = [_about(level) for level in levels.values()] * resamples
        return at_shares(samples, resampled, shares).reshape(resamples, len(levels), 2)

    found = within(samples.each(likely, levels))
    if not np.isfinite(found).all():
        found = within([np.array([-np.inf, np.inf])] * len(levels))
    return np.asarray(found.mean(axis=2).T)


def _window(sample: Sample, constant: Constant, ends: Floats) -> Callable[[Floats], Weighed]:
    """A resample's LEQs between the `ends`, with all those beyond each as one that is infinite."""
    leq, weights = sample.leq, constant.weights(sample)
    is_below, is_above = leq < ends[0], leq > ends[1]
    beyond = np.array([sample.by_facility(weights * rows) for rows in (is_below, is_above)])
    rows = sample.by_leq[~(is_below | is_above)[sample.by_leq]]
    values, own, facility = np.r_[-np.inf, leq[rows], np.inf], weights[rows], sample.facility[rows]

    def weighed(taken: Floats) -> Weighed:
        below, above = totals_of(beyond, taken)
        return values, np.concatenate([[below], own * taken[facility], [above]])

    return weighed


def explained(actual: Floats, fitted: Floats, about: float = 0) -> float:
    """R² = 1 − Σ (actual − fitted)² / Σ (actual − about)²."""
    return _explained(np.square(actual - fitted).sum(), np.square(actual - about).sum())


def _explained(left: float, total: float) -> float:
    return float(1 - left / total) if total > 0 else np.nan


def regression_diagnostics(samples: Pieces[Sample], model: str, leq: float) -> tuple[float, float]:
    """R² about zero, and the textbook standard error, which takes the rows as independent."""

    def squares(sample: Sample) -> list[float]:
        scale = error_scale(sample, model)
        x, y = sample.undrawn / scale, sample.increase / scale
        return [len(y), *(np.square(values).sum() for values in (y - leq * x, y, x))]

    count, left, total, spread = samples.summed(squares)
    variance = left / (count - 1) if count > 1 else np.nan
    return _explained(left, total), float(np.sqrt(variance / spread))
