"""The live book with its parameters, for the jobs that need all of them."""

from collections.abc import Sequence

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditlake.errors import ConfigurationError
from creditlake.pipeline.parameters.tables.estimates import LIVE_PARAMETERS
from creditlake.pipeline.realised.tables.projections import RECOVERY_PERIODS
from creditlake.runtime.run import Run
from creditlake.runtime.settings import RunSettings


def read_live_parameters(run: Run[RunSettings], banks: Sequence[str]) -> DataFrame:
    """`live_parameters` of `banks`. Stops, naming the assumptions to set, if a figure is null."""
    live = run.read(LIVE_PARAMETERS, banks)
    # EAD is null just where there is an undrawn limit and no LEQ.
    needs = {"pd": F.isnull("pd"), "lgd": F.isnull("lgd"), "leq": F.isnull("ead")}
    gaps = (
        live.where(needs["pd"] | needs["lgd"] | needs["leq"])
        .groupBy("segment")
        .agg(*(F.count_if(missing).alias(name) for name, missing in needs.items()))
        .collect()
    )
    faults = [
        f"  assumptions.{row['segment']}.{name} (needed by {row[name]:,} live facilities)"
        for row in sorted(gaps)
        for name in needs
        if row[name]
    ]
    lacking = [row["segment"] for row in gaps if row["lgd"]]
    if lacking:
        periods = run.fetch(RECOVERY_PERIODS).dropna(subset="detail")
        faults += [
            f"{row.bank_id}, {row.segment}: {row.detail} ({row.outcome})"
            for row in periods[periods["segment"].isin(lacking)].itertuples()
        ]
    if faults:
        raise ConfigurationError(
            "No bank's history gives an estimate for these parameters. Set them by judgement, "
            "as in `assumptions: {cards: {lgd: 0.8}}`, and run again:\n" + "\n".join(faults)
        )
    return live
