"""Episodes added up by obligor."""

import numpy as np
import pandas as pd

from creditcore._arrays import whole
from creditcore._frames import table
from creditcore._panel import by_facility, codes, first_reason, identity

_REASONS = ("rejected_rows", "already_in_default", "no_exposure", "no_cure_balance")


def obligor_defaults(
    episodes: pd.DataFrame, observations: pd.DataFrame, horizon_months: int = 12
) -> pd.DataFrame:
    """One row for the episodes of an obligor and default date.

        lgd = max(Σ ead·lgd_raw / Σ ead, 0)        leq = Σ (ead − drawn) / Σ (limit − drawn)

    The second runs over the LEQ `observations` exactly `horizon_months` back, but for those inside
    an earlier default, and is null unless its denominator is positive.
    """
    known = ["facility_id", "obligor_id", "default_date", "ead"]
    episodes = table("episodes", episodes, [*known, "cured", "complete"], ["lgd_raw", "excluded"])
    known += ["months_to_default", "in_default", "drawn", "credit_limit"]
    observations = table("observations", observations, known)
    key = [*identity(episodes, "obligor_id"), "default_date"]
    at_horizon = observations["months_to_default"] == whole("horizon_months", horizon_months, 1)
    # `in_default` has its own column, since `rejected_rows` hides it in `excluded`.
    lines = observations[at_horizon & ~observations["in_default"].astype(bool)]
    # One order, so that the sums do not depend on the order given.
    episodes, lines = by_facility(episodes), by_facility(lines)
    group, line_group = codes([episodes, lines], key)
    count = int(group.max(initial=-1)) + 1

    def total(values: pd.Series, of: np.ndarray = group) -> np.ndarray:
        return np.bincount(of, values.to_numpy(dtype=np.float64), count)[:count].astype(np.float64)

    def ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
        ratios: np.ndarray = above / np.where(below > 0, below, np.nan)
        return ratios

    ead = total(episodes["ead"])
    loss = total((episodes["ead"] * episodes["lgd_raw"]).where(episodes["ead"] > 0, 0))
    # Rounded, or lines that cancel to the cent would leave a denominator of 1e-13.
    undrawn = np.round(total(lines["credit_limit"] - lines["drawn"], line_group), 6)
    reasons = {reason: total(episodes["excluded"] == reason) > 0 for reason in _REASONS}
    reasons["no_exposure"] = ead == 0
    first = np.unique(group, return_index=True)[1]
    return (
        episodes[key]
        .iloc[first]
        .reset_index(drop=True)
        .assign(
            ead=ead,
            lgd=np.maximum(ratio(loss, ead), 0),
            leq=ratio(total(lines["ead"] - lines["drawn"], line_group), undrawn),
            cured=total(~episodes["cured"].astype(bool)) == 0,
            complete=total(~episodes["complete"].astype(bool)) == 0,
            excluded=first_reason(**reasons),
        )
    )
