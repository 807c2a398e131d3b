"""Fitting an LEQ to the observations."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from creditcore._arrays import Floats, number, settle, whole
from creditcore._frames import table
from creditcore._no_estimate import NoEstimate
from creditcore._numbering import Numbering
from creditcore._pieces import Pieces, Rows, Whole, in_pieces
from creditcore._values import several
from creditcore.drivers import Driver
from creditcore.drivers._coding import as_numbers, fenced, warn_of_extremes
from creditcore.drivers._design import Design, require_distinct
from creditcore.ead._constant import (
    CONSTANT_METHODS,
    MODELS,
    Constant,
    error_scale,
    explained,
    regression_diagnostics,
    replicates,
)
from creditcore.ead._exposure import asymmetric_loss
from creditcore.ead._local import LocalFit, local_means, local_quantiles, spaced
from creditcore.ead._model import DRIVER_METHODS, LeqModel, leq_of, terms_of, with_usage
from creditcore.ead._quantile_regression import quantile_regression
from creditcore.ead._sample import Sample, require_observations
from creditcore.ead._statistics import interval, redrawn_rows, underestimate_level

_FACILITIES_A_TERM = 3


@dataclass(frozen=True)
class LeqFit:
    model: LeqModel
    value: float
    """The constant LEQ; else the model's, floored at zero and averaged by undrawn amount."""

    lower: float
    upper: float
    n: int
    """The observations used: those without a usable value of a driver are not."""

    facilities: int
    resamples: int
    """The resamples that could be fitted. There is no interval if over a tenth could not."""

    r_squared: float
    coefficients: pd.DataFrame
    """term, value, lower, upper, std_error from the resamples, and textbook_std_error."""

    curve: pd.DataFrame
    """For a local method, up to a hundred windows: centre, local, fitted and n."""


@dataclass(frozen=True)
class LeqEstimator:
    """One of Moral's estimators. With e = ead − drawn − LEQ × (limit − drawn), it minimises

    mean, regression, weighted    Σ (e/ω)², with ω the undrawn amount, the limit, or 1
    least_squares                 the same under `least_squares_model`, LEQ linear in `drivers`
    quantile                      Σ max(cost_ratio × e, −e)
    quantile_regression           the same, LEQ linear in `drivers`

    `median` and `limit_weighted` are of the observed LEQs, and `ccf` is the mean of ead / limit.
    `local_mean` and `local_quantile` fit a line to the figures of similar observations.
    """

    method: str = "regression"
    cost_ratio: float = 2
    drivers: Sequence[Driver] = (Driver("utilisation"),)
    least_squares_model: Literal["I", "II", "III"] = "II"
    utilisation_window: float = 0.2
    undrawn_window: float = 0.2

    def __post_init__(self) -> None:
        terms_of(self.method, Design())
        settle(
            self,
            cost_ratio=number("cost_ratio", self.cost_ratio),
            drivers=tuple(several(self.drivers)),
            utilisation_window=number("utilisation_window", self.utilisation_window, 0, 1),
            undrawn_window=number("undrawn_window", self.undrawn_window, 0, 1),
        )
        underestimate_level(self.cost_ratio)
        if self.least_squares_model not in MODELS.values():
            raise ValueError("least_squares_model must be 'I', 'II' or 'III'.")

    def fit(
        self,
        observations: pd.DataFrame,
        resamples: int = 200,
        confidence: float = 0.9,
        seed: int = 0,
    ) -> LeqFit:
        """Fit to drawn, credit_limit and ead; intervals resample by facility_id.

        Raises `NoEstimate` where the observations are too few for the method.
        """
        if self.method in CONSTANT_METHODS:
            return fit_constants(observations, [self], resamples, confidence, seed)[0]
        observations = table("observations", observations)
        resamples, seed = whole("resamples", resamples, 0), whole("seed", seed, 0)
        coded, sample, design = self._coded(observations, Sample.of(observations))
        terms = terms_of(self.method, coded)
        figures, local = self._figures(sample, design, terms)
        return _fit(
            self._model(coded, figures),
            figures,
            self._refits(sample, design, terms, figures, resamples, seed),
            resamples,
            confidence,
            (len(design), sample.facilities),
            local.r_squared if local else self._explained(sample, design, figures[1:]),
            local=local,
        )

    @property
    def _constant(self) -> Constant | None:
        return Constant(self.method, self.cost_ratio) if self.method in CONSTANT_METHODS else None

    def _plain(self, rows: Pieces[pd.DataFrame], samples: Pieces[Sample]) -> tuple[LeqModel, float]:
        """The model and its value, without intervals or diagnostics."""
        if self._constant:
            value = self._constant.value(samples)
            return LeqModel(self.method, {"leq": value}), value
        require_observations(len(samples.whole.drawn))
        coded, sample, design = self._coded(rows.whole, samples.whole)
        figures, _ = self._figures(sample, design, terms_of(self.method, coded))
        return self._model(coded, figures), float(figures[0])

    def _coded(self, observations: pd.DataFrame, sample: Sample) -> tuple[Design, Sample, Floats]:
        if self.method not in DRIVER_METHODS:
            return Design(), sample, np.empty((len(observations), 0))
        rows = as_numbers(with_usage(observations), self.drivers)
        drivers = [fenced(driver, rows) for driver in self.drivers]
        warn_of_extremes(self.drivers, drivers, rows)
        return _with_drivers(rows, drivers, sample)

    def _model(self, coded: Design, figures: Floats) -> LeqModel:
        beta = zip(terms_of(self.method, coded), figures[1:].tolist(), strict=True)
        return LeqModel(self.method, dict(beta), coded.drivers)

    def _figures(
        self, sample: Sample, design: Floats, terms: Sequence[str]
    ) -> tuple[Floats, LocalFit | None]:
        """The average LEQ, then the coefficients."""
        local, level = None, underestimate_level(self.cost_ratio)
        if self.method == "local_mean":
            local = local_means(sample, self.utilisation_window)
        elif self.method == "local_quantile":
            local = local_quantiles(sample, self.undrawn_window, level)
        elif self.method in DRIVER_METHODS:
            require_distinct(design, terms)
        if local:
            beta = local.coefficients
        elif self.method == "ccf":
            beta = np.mean(sample.ead / sample.limit, keepdims=True)
        elif self.method == "quantile_regression":
            beta = quantile_regression(design * sample.undrawn[:, None], sample.increase, level)
        else:
            scale = error_scale(sample, self.least_squares_model)
            x = design * (sample.undrawn / scale)[:, None]
            lengths = np.linalg.norm(x, axis=0)
            beta = np.linalg.lstsq(x / lengths, sample.increase / scale)[0] / lengths
        leq = leq_of(self.method, beta, sample.drawn, sample.limit, design)
        return np.append(np.average(np.maximum(leq, 0), weights=sample.undrawn), beta), local

    def _refits(
        self,
        sample: Sample,
        design: Floats,
        terms: Sequence[str],
        figures: Floats,
        resamples: int,
        seed: int,
    ) -> Floats:
        draws, shrink = redrawn_rows(sample, resamples, seed)
        found = []
        for rows in draws:
            with suppress(NoEstimate):  # counted by the caller
                found.append(self._figures(sample.take(rows), design[rows], terms)[0])
        return np.asarray(figures + shrink * (np.reshape(found, (-1, len(figures))) - figures))

    def _explained(self, sample: Sample, design: Floats, beta: Floats) -> float:
        """R² about zero; for a quantile, the share of the constant LEQ's loss that is saved."""
        increase, undrawn = sample.increase, sample.undrawn
        fitted = leq_of(self.method, beta, sample.drawn, sample.limit, design) * undrawn
        if self.method == "least_squares":
            scale = error_scale(sample, self.least_squares_model)
            return explained(increase / scale, fitted / scale)
        if self.method == "ccf":
            return np.nan
        flat = Constant("quantile", self.cost_ratio).value(Whole(sample))
        own, other = (
            asymmetric_loss(increase, estimate, self.cost_ratio).sum()
            for estimate in (fitted, flat * undrawn)
        )
        return float(1 - own / other) if other > 0 else np.nan


def fit_constants(
    observations: Rows,
    estimators: Sequence[LeqEstimator],
    resamples: int,
    confidence: float,
    seed: int,
) -> list[LeqFit]:
    """`fit` for several estimators of a constant LEQ, which then share their resamples."""
    resamples, seed = whole("resamples", resamples, 0), whole("seed", seed, 0)
    samples = in_pieces(observations).map(Sample.of_piece)
    constants = [Constant(each.method, each.cost_ratio) for each in estimators]
    count, facilities = samples.together(
        lambda: int(samples.summed(lambda sample: len(sample.drawn))),
        lambda: Numbering.of(samples, lambda sample: (sample.facility, sample.position)),
    )
    require_observations(count)

    def figures(constant: Constant) -> tuple[float, float, float]:
        value, model = constant.value(samples), MODELS.get(constant.method)
        return value, *(
            regression_diagnostics(samples, model, value) if model else (np.nan, np.nan)
        )

    found, drawn = samples.together(
        lambda: samples.each(figures, constants),
        lambda: replicates(samples, constants, facilities, resamples, seed),
    )
    return [
        _fit(
            LeqModel(constant.method, {"leq": value}),
            np.full(2, value),
            drawn[constant][:, None].repeat(2, axis=1),
            resamples,
            confidence,
            (count, facilities.count),
            *diagnostics,
        )
        for constant, (value, *diagnostics) in zip(constants, found, strict=True)
    ]


def plain_fits(
    observations: Pieces[pd.DataFrame], estimators: Sequence[LeqEstimator]
) -> list[tuple[LeqModel, float] | NoEstimate]:
    """Each one's model and value, or why it has none."""
    samples = observations.map(Sample.of_piece)

    def fit(estimator: LeqEstimator) -> tuple[LeqModel, float] | NoEstimate:
        try:
            return estimator._plain(observations, samples)
        except NoEstimate as error:
            return error

    return samples.each(fit, estimators)


def _fit(
    model: LeqModel,
    figures: Floats,
    resampled: Floats,
    resamples: int,
    confidence: float,
    counts: tuple[int, int],
    r_squared: float,
    textbook: float = np.nan,
    local: LocalFit | None = None,
) -> LeqFit:
    """`figures` are the value and then the coefficients, and `counts` the rows and facilities."""
    usable = resampled if len(resampled) >= 0.9 * resamples else resampled[:0]
    lower, upper, std_error = np.transpose([interval(of, confidence) for of in usable.T])
    terms = {"term": list(model.coefficients), "value": figures[1:]}
    spread = {"lower": lower[1:], "upper": upper[1:], "std_error": std_error[1:]}
    return LeqFit(
        model=model,
        value=float(figures[0]),
        lower=float(lower[0]),
        upper=float(upper[0]),
        n=counts[0],
        facilities=counts[1],
        resamples=len(resampled),
        r_squared=r_squared,
        coefficients=pd.DataFrame(terms | spread | {"textbook_std_error": textbook}),
        curve=_curve(local),
    )


def _with_drivers(
    rows: pd.DataFrame, drivers: Sequence[Driver], sample: Sample
) -> tuple[Design, Sample, Floats]:
    coded, known = Design.learn(rows, drivers)
    sample = sample.take(np.flatnonzero(known))
    if sample.facilities < (needed := _FACILITIES_A_TERM * len(coded.terms)):
        raise NoEstimate(
            "too_few_observations",
            f"{sample.facilities} facilities have every driver, and {len(coded.terms)} "
            f"terms need {needed}. Use fewer drivers.",
        )
    return coded, sample, coded.matrix(rows)[0][known]


def _curve(local: LocalFit | None) -> pd.DataFrame:
    if local is None:
        return pd.DataFrame()
    shown = spaced(len(local.centre))
    shown = shown[np.diff(local.centre[shown], prepend=-1) > 0]
    names = ("centre", "local", "fitted", "n")
    return pd.DataFrame({name: getattr(local, name)[shown] for name in names})
