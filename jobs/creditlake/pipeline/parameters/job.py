"""The `parameters` job: PD, LGD, LEQ and cure rate, estimated and then applied to the live book.

Each estimator is a module with `OUTPUTS`, its own result tables, and `estimate(run)`, which writes
those and returns an `Estimates`.
"""

from functools import partial

import pandas
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.functions import pandas_udf

from creditcore.ead import exposure_at_default
from creditlake.pipeline.parameters import leq, lgd, pd
from creditlake.pipeline.parameters.lgd import in_default
from creditlake.pipeline.parameters.selection import select_estimates
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.parameters.tables.estimates import LIVE_PARAMETERS, PARAMETERS
from creditlake.pipeline.realised.tables.defaults import (
    DEFAULT_COUNTS,
    EPISODES,
    LIVE_BOOK,
    arrears_band,
)
from creditlake.runtime.run import NothingToDo, Run
from creditlake.runtime.udfs import stack

_ESTIMATORS = (pd, leq, lgd)  # an LGD model may take the exposure as a driver
OUTPUTS = (PARAMETERS, LIVE_PARAMETERS, *(table for m in _ESTIMATORS for table in m.OUTPUTS))
_APPLIED = ("pd", "lgd", "leq")


def execute(run: Run[Settings]) -> None:
    if not any(run.has(table) for table in (EPISODES, DEFAULT_COUNTS, LIVE_BOOK)):
        raise NothingToDo("no bank has sent balances or defaults")
    with run.meanwhile(*(partial(module.estimate, run) for module in _ESTIMATORS)) as started:
        live = run.read(LIVE_BOOK)
        cells = {(row[0], row[1]) for row in live.select("bank_id", "segment").distinct().collect()}
    estimates = [each.result() for each in started]
    parameters = select_estimates(run, stack([found.rows for found in estimates]), cells)
    run.write(PARAMETERS, parameters)

    live = live.withColumn("arrears_band", F.when(~F.col("in_default"), arrears_band()))
    live = _with_selected(run, live, parameters)
    for found in estimates:
        live = found.score(live)
    live = in_default.by_age(run, _with_exposure(live), parameters)
    run.write(LIVE_PARAMETERS, live.select(*LIVE_PARAMETERS.names))
    in_default.compare_editions(run, parameters)


def _with_selected(run: Run[Settings], live: DataFrame, parameters: pandas.DataFrame) -> DataFrame:
    """Adds `pd`, `lgd` and `leq` of each facility's cell, and `pd_method` and so on."""
    figures: dict[tuple[str, str], dict[str, object]] = {}
    for row in parameters[parameters["selected"]].itertuples():
        cell = {"bank_id": row.bank_id, "segment": row.segment}
        figures.setdefault((row.bank_id, row.segment), cell).update(
            {row.parameter: float(row.value), f"{row.parameter}_method": row.method}
        )
    columns = ", ".join(f"{name} double, {name}_method string" for name in _APPLIED)
    selected = run.small_frame(list(figures.values()), f"bank_id string, segment string, {columns}")
    return live.join(F.broadcast(selected), ["bank_id", "segment"], "left")


def _with_exposure(live: DataFrame) -> DataFrame:
    def exposure(drawn: pandas.Series, limit: pandas.Series, leq: pandas.Series) -> pandas.Series:
        return pandas.Series(exposure_at_default(drawn, limit, leq))

    ead = pandas_udf(exposure, "double")("drawn", "credit_limit", "leq")  # type: ignore[call-overload]
    certain = F.when(F.col("in_default"), 1.0).otherwise(F.col("pd"))
    return live.withColumns({"pd": certain, "ead": ead})
