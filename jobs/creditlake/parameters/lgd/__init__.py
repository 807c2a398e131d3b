"""LGD and the cure rate of each bank and segment, and of each pool."""

from dataclasses import asdict
from functools import partial

import pandas as pd
from pyspark.sql import functions as F

from creditcore.lgd import STATISTICS, estimate_lgd
from creditcore.ratings import observed_share
from creditlake.config.lgd import LgdEstimation
from creditlake.job import Run
from creditlake.parameters.selection import Estimates
from creditlake.tables import Table
from creditlake.tables.parameters import PARAMETERS
from creditlake.tables.realised import EPISODES
from creditlake.udfs import Cell, Findings, by_cell

OUTPUTS: tuple[Table, ...] = ()


def estimate(run: Run) -> Estimates:
    episodes = run.read(EPISODES).where(F.isnull("excluded") & F.col("complete"))
    order = ["bank_id", "facility_id", "default_date"]
    found = by_cell(run, episodes, order, partial(_estimate_cell, run.conf.parameters.lgd))
    return Estimates(found[PARAMETERS])


def _estimate_cell(settings: LgdEstimation, cell: Cell, episodes: pd.DataFrame) -> Findings:
    rows = [
        {"parameter": "lgd", "method": name, "selected": name == settings.method}
        | asdict(estimate_lgd(episodes["lgd"], episodes["ead"], name))
        for name in STATISTICS
    ]
    cures = asdict(observed_share(int(episodes["cured"].sum()), len(episodes)))
    rows.append({"parameter": "cure_rate", "method": "observed", "selected": True, **cures})
    return {PARAMETERS: pd.DataFrame(rows)}
