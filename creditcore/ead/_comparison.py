"""How well each estimator predicts defaults that it has not seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from creditcore._arrays import Flags, Floats, Ints, same_index, same_length, whole
from creditcore._frames import table
from creditcore._no_estimate import NoEstimate
from creditcore._numbering import Numbering
from creditcore._panel import codes, identity
from creditcore._pieces import Pieces, Whole
from creditcore._values import flags, several
from creditcore.drivers import Driver
from creditcore.drivers._coding import as_numbers
from creditcore.ead._constant import CONSTANT_METHODS
from creditcore.ead._estimator import LeqEstimator, plain_fits
from creditcore.ead._exposure import asymmetric_loss, exposure_at_default
from creditcore.ead._model import DRIVER_METHODS, LeqModel
from creditcore.ead._sample import Sample, require_observations
from creditcore.ead._treatments import Treatment, treat

_COLUMNS = [
    *["method", "outcome", "n", "actual_ead", "predicted_ead"],
    *["root_mean_square", "asymmetric_loss", "share_too_low"],
]


def compare_estimators(
    observations: pd.DataFrame,
    estimators: Sequence[LeqEstimator],
    *,
    fit_on: Flags | None = None,
    treatments: Sequence[Treatment] = (),
    folds: int = 5,
    seed: int = 0,
) -> pd.DataFrame:
    """Cross-validated errors in money, a row an estimator. No obligor is in two folds.

    The sampling (`fit_on`, from `sampled`) and the treatments change only what is fitted. Every
    observation is predicted, as a live line would be, and judged by its real EAD, so that results
    compare across schemes and treatments too.
    """
    same_index(observations=observations, fit_on=fit_on)
    observations = table("observations", observations)
    taken = np.ones(len(observations), dtype=bool) if fit_on is None else flags("fit_on", fit_on)
    same_length(observations=np.empty(len(observations)), fit_on=taken)
    judge = CrossValidation.of(Whole(observations), several(estimators), treatments, folds, seed)
    return judge.errors(lambda _: taken)


@dataclass(frozen=True)
class _Piece:
    given: pd.DataFrame
    rows: pd.DataFrame
    """Only what a treatment or an estimator reads."""

    sample: Sample
    owner: Ints

    @classmethod
    def of(cls, given: pd.DataFrame, drivers: Sequence[Driver]) -> "_Piece":
        sample = Sample.of_piece(given)
        owner = sample.facility
        if "obligor_id" in given:
            (owner,) = codes([given], identity(given, "obligor_id"))
        wanted = {"drawn", "credit_limit", "ead", "months_to_default", "limit_raised"}
        wanted |= {driver.name for driver in drivers}
        rows = as_numbers(given[[name for name in given if name in wanted]], drivers)
        return cls(given, rows.assign(facility_id=sample.facility, leq=sample.leq), sample, owner)


@dataclass(frozen=True)
class CrossValidation:
    """The folds of some observations, on which to judge any number of sampling schemes."""

    pieces: Pieces[tuple[_Piece, Ints]]
    estimators: Sequence[LeqEstimator]
    treatments: Sequence[Treatment]
    folds: int

    @classmethod
    def of(
        cls,
        observations: Pieces[pd.DataFrame],
        estimators: Sequence[LeqEstimator],
        treatments: Sequence[Treatment],
        folds: int,
        seed: int,
    ) -> "CrossValidation":
        folds, seed = whole("folds", folds), whole("seed", seed, 0)
        if folds < 2:
            raise ValueError(f"Cross-validation needs two folds or more, not {folds}.")
        drivers = [d for each in estimators if each.method in DRIVER_METHODS for d in each.drivers]
        pieces = observations.map(lambda given: _Piece.of(given, drivers))
        owners = Numbering.of(pieces, lambda piece: (piece.owner, piece.sample.position))
        require_observations(owners.count)
        folds = min(folds, owners.count)

        def dealt(piece: _Piece) -> tuple[_Piece, Ints]:
            # As a permutation of the obligors modulo the folds, in a byte for each.
            fold = np.tile(
                np.arange(folds, dtype=np.min_scalar_type(folds)), owners.count // folds + 1
            )
            np.random.default_rng(seed).shuffle(fold[: owners.count])
            return piece, fold[owners.numbers(piece.owner, piece.sample.position)][piece.owner]

        return cls(pieces.map(dealt), estimators, treatments, folds)

    def values(self, fit_on: Callable[[pd.DataFrame], Flags]) -> list[float]:
        """Each estimator's value on all folds; NaN where it has none."""
        fits = self._fits(self._taking(fit_on), -1)
        return [np.nan if isinstance(fit, NoEstimate) else fit[1] for fit in fits]

    def errors(self, fit_on: Callable[[pd.DataFrame], Flags]) -> pd.DataFrame:
        taking = self._taking(fit_on)
        fits = taking.each(lambda fold: self._fits(taking, fold), range(self.folds))
        outcomes, ratios = (
            ["compared"] * len(self.estimators),
            [e.cost_ratio for e in self.estimators],
        )
        for own in fits:
            for place, fit in enumerate(own):
                if isinstance(fit, NoEstimate):
                    none_left = fit.outcome == "no_observations"
                    outcomes[place] = "too_few_observations" if none_left else fit.outcome
        compared = [place for place, outcome in enumerate(outcomes) if outcome == "compared"]
        models: Any = [[own[place] for place in compared] for own in fits]

        def tally(dealt: tuple[_Piece, Ints]) -> list[list[float]]:
            piece, fold = dealt
            leq = np.empty((len(compared), len(fold)))
            for number, fitted in enumerate(models):
                held_out = np.flatnonzero(fold == number)
                unseen = piece.rows.take(held_out)
                for own, (model, value) in zip(leq, fitted, strict=True):
                    is_flat = model.method in CONSTANT_METHODS
                    own[held_out] = (
                        value if is_flat else np.nan_to_num(model.predict(unseen), nan=value)
                    )
            return [
                _sums(piece.sample, own, ratios[n]) for n, own in zip(compared, leq, strict=True)
            ]

        errors = dict(zip(compared, map(_errors, self.pieces.summed(tally)), strict=True))
        return pd.DataFrame(
            [
                {"method": estimator.method, "outcome": outcomes[place]} | errors.get(place, {})
                for place, estimator in enumerate(self.estimators)
            ],
            columns=_COLUMNS,
        )

    def _taking(self, fit_on: Callable[[pd.DataFrame], Flags]) -> Pieces[tuple[pd.DataFrame, Ints]]:
        def taken(dealt: tuple[_Piece, Ints]) -> tuple[pd.DataFrame, Ints]:
            rows = np.flatnonzero(fit_on(dealt[0].given))
            return dealt[0].rows.take(rows), dealt[1][rows].astype(np.int64)

        return self.pieces.map(taken)

    def _fits(
        self, taking: Pieces[tuple[pd.DataFrame, Ints]], held_out: int
    ) -> list[tuple[LeqModel, float] | NoEstimate]:
        treatments = self.treatments
        known = taking.map(lambda own: treat(own[0][own[1] != held_out], treatments)[0])
        return plain_fits(known, self.estimators)


def _sums(sample: Sample, leq: Floats, cost_ratio: float) -> list[float]:
    predicted = exposure_at_default(sample.drawn, sample.limit, leq)
    loss = asymmetric_loss(sample.ead, predicted, cost_ratio)
    each = sample.ead, predicted, np.square(sample.ead - predicted), loss, predicted < sample.ead
    return [len(leq), *(values.sum() for values in each)]


def _errors(sums: Floats) -> dict[str, object]:
    means = dict(zip(_COLUMNS[3:], sums[1:] / sums[0], strict=True))
    return means | {"n": int(sums[0]), "root_mean_square": np.sqrt(means["root_mean_square"])}
