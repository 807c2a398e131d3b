"""Synthetic LEQ observations, for tests and benchmarks."""

import numpy as np
import pandas as pd


def observations(facilities, months=6, seed=0, noise=0.15):
    """The true LEQ is 0.6 − 0.4 × utilisation; a facility's rows share most of their error."""
    rng = np.random.default_rng(seed)
    line, back = np.divmod(np.arange(facilities * months), months)
    limit = rng.lognormal(8, 0.6, facilities).round(-1)[line]
    used = np.clip(rng.random(facilities)[line] + rng.normal(0, 0.05, len(line)), 0, 0.995)
    drawn = (limit * used).round(2)
    error = noise * (rng.normal(size=facilities)[line] + 0.2 * rng.normal(size=len(line)))
    ead = np.maximum(drawn + (0.6 - 0.4 * used) * (limit - drawn) + error * limit, 0).round(2)
    month = np.datetime64("2018-01") + rng.integers(0, 84, facilities)[line]
    names = np.array([f"F{number:07}" for number in range(facilities)], dtype=object)[line]

    def end_of(months):
        return ((months + 1).astype("datetime64[D]") - 1).astype("datetime64[s]")

    return pd.DataFrame(
        {
            "bank_id": "alpha",
            "facility_id": names,
            "obligor_id": names,
            "segment": "cards",
            "default_date": end_of(month),
            "reference_date": end_of(month - back - 1),
            "months_to_default": back + 1,
            "drawn": drawn,
            "credit_limit": limit,
            "ead": ead,
            "leq": (ead - drawn) / (limit - drawn),
            "excluded": None,
            "rating": np.array(["A", "B", "C"], dtype=object)[rng.integers(0, 3, len(line))],
            "limit_raised": rng.random(len(line)) < 0.05,
        }
    )
