"""Samples of defaults whose true LGD is known, and plain-loop twins of the estimators."""

import statistics

import numpy as np
import pandas as pd


def workouts(seed, count, open_share=0.0):
    """A third cure, a tenth lose everything, and the rest lose a Beta(2, 3) share: the mean is
    0.1 + 0.55 × 0.4. Exposure and being open are independent of the loss."""
    rng = np.random.default_rng(seed)
    fate = rng.choice(3, count, p=[0.35, 0.1, 0.55])
    complete = rng.random(count) >= open_share
    complete[0] = True
    return pd.DataFrame(
        {
            "lgd": np.where(complete, np.choose(fate, [0, 1, rng.beta(2, 3, count)]), 0.99),
            "ead": rng.lognormal(9, 0.6, count),
            "complete": complete,
            "cured": complete & (fate == 0),
        }
    )


def plain_statistic(rows, statistic, beta=None):
    """`rows` are (lgd, ead, complete). Without `beta` the incomplete ones are left out."""

    def of(pairs):
        if statistic == "median":
            return statistics.median(lgd for lgd, _ in pairs)
        weights = [ead if statistic == "weighted_mean" else 1 for _, ead in pairs]
        return statistics.fmean([lgd for lgd, _ in pairs], weights)

    known = [(lgd, ead) for lgd, ead, complete in rows if complete]
    if beta is None:
        return of(known)
    return of(known + [(beta * of(known), ead) for _, ead, complete in rows if not complete])


def triples(episodes):
    return list(episodes[["lgd", "ead", "complete"]].itertuples(index=False, name=None))
