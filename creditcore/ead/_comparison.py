"""How well each estimator predicts defaults that it has not seen."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from creditcore._arrays import Flags, Floats, same_index, same_length, whole
from creditcore._frames import table
from creditcore._no_estimate import NoEstimate
from creditcore._panel import codes, identity
from creditcore._values import flags, several
from creditcore.ead._estimator import LeqEstimator
from creditcore.ead._exposure import asymmetric_loss, exposure_at_default
from creditcore.ead._sample import Sample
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
    observations, estimators = table("observations", observations), several(estimators)
    folds, seed = whole("folds", folds), whole("seed", seed, 0)
    if folds < 2:
        raise ValueError(f"Cross-validation needs two folds or more, not {folds}.")
    sample = Sample.of(observations)
    owner = sample.facility
    if "obligor_id" in observations:
        (owner,) = codes([observations], identity(observations, "obligor_id"))
    fold = (np.random.default_rng(seed).permutation(owner.max() + 1) % folds)[owner]
    taken = np.ones(len(fold), dtype=bool) if fit_on is None else flags("fit_on", fit_on)
    same_length(observations=fold, fit_on=taken)
    wanted = {"drawn", "credit_limit", "ead", "months_to_default", "limit_raised"}
    wanted |= {driver.name for estimator in estimators for driver in estimator.drivers}
    rows = observations[[name for name in observations if name in wanted]]
    rows = rows.assign(facility_id=sample.facility, leq=sample.leq)

    leq = np.full((len(estimators), len(rows)), np.nan)
    outcomes = ["compared"] * len(estimators)
    for held_out in (fold == k for k in np.unique(fold)):
        known, unseen = treat(rows[taken & ~held_out], treatments)[0], rows[held_out]
        for k, estimator in enumerate(estimators):
            try:
                fit = estimator.fit(known, resamples=0)
                leq[k, held_out] = np.nan_to_num(fit.model.predict(unseen), nan=fit.value)
            except NoEstimate as error:
                none_left = error.outcome == "no_observations"
                outcomes[k] = "too_few_observations" if none_left else error.outcome
    return pd.DataFrame(
        [
            {"method": estimator.method, "outcome": outcome}
            | (_errors(sample, own, estimator.cost_ratio) if outcome == "compared" else {})
            for estimator, outcome, own in zip(estimators, outcomes, leq, strict=True)
        ],
        columns=_COLUMNS,
    )


def _errors(sample: Sample, leq: Floats, cost_ratio: float) -> dict[str, object]:
    predicted = exposure_at_default(sample.drawn, sample.limit, leq)
    return {
        "n": len(leq),
        "actual_ead": sample.ead.mean(),
        "predicted_ead": predicted.mean(),
        "root_mean_square": np.sqrt(np.square(sample.ead - predicted).mean()),
        "asymmetric_loss": asymmetric_loss(sample.ead, predicted, cost_ratio).mean(),
        "share_too_low": np.mean(predicted < sample.ead),
    }
