"""LEQ observations, and the defaults of each obligor."""

import pandas as pd

from creditcore.defaults import obligor_defaults
from creditcore.ead import leq_observations, merge_lines
from creditlake.pipeline.realised.panel import FACILITY
from creditlake.pipeline.realised.settings import LeqPolicy


def observe(
    policy: LeqPolicy, episodes: pd.DataFrame, lines: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of `leq_observations` and of `obligor_defaults`.

    A line is observed in its own currency. Its amounts then take the one rate of its default.
    """
    own = episodes.assign(ead=episodes["own_ead"].fillna(episodes["ead"]))
    observations = leq_observations(own, lines, policy.horizon_months, policy.chain_months)
    if episodes["exchange_rate"].notna().any():
        key = [*FACILITY, "default_date"]
        rates = observations[key].merge(episodes[[*key, "exchange_rate"]], how="left", on=key)
        for amount in ("drawn", "credit_limit", "ead"):
            observations[amount] /= rates["exchange_rate"].fillna(1.0).to_numpy()
    if policy.level == "obligor":
        observations = merge_lines(observations)
    return observations, obligor_defaults(episodes, observations, policy.horizon_months)
