"""LEQ of each bank and segment, and of each pool."""

import pandas as pd
from pyspark.sql import functions as F

from creditcore.ead import constant_leqs
from creditlake.job import Run
from creditlake.parameters.selection import Estimates
from creditlake.tables import Table
from creditlake.tables.leq import LEQ_OBSERVATIONS
from creditlake.tables.parameters import PARAMETERS
from creditlake.udfs import by_cell

OUTPUTS: tuple[Table, ...] = ()


def estimate(run: Run) -> Estimates:
    if not run.has(LEQ_OBSERVATIONS):
        return Estimates(pd.DataFrame())
    usable = run.read(LEQ_OBSERVATIONS).where(F.isnull("excluded"))
    order = ["bank_id", *LEQ_OBSERVATIONS.key]
    found = by_cell(run, usable, order, lambda _, rows: {PARAMETERS: constant_leqs(rows)})
    rows = found[PARAMETERS]
    if rows.empty:
        return Estimates(rows)
    selected = rows["method"] == run.conf.parameters.leq.method
    return Estimates(rows.assign(parameter="leq", selected=selected))
