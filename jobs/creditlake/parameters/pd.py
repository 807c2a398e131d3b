"""PD of each bank and segment, and of each pool."""

from dataclasses import asdict

import pandas as pd

from creditcore.ratings import observed_pd
from creditlake.job import Run
from creditlake.parameters.cells import cells
from creditlake.parameters.selection import Estimates
from creditlake.tables import POOLED, Table
from creditlake.tables.realised import DEFAULT_COUNTS

OUTPUTS: tuple[Table, ...] = ()


def estimate(run: Run) -> Estimates:
    rows = []
    for cell, months in cells(run.fetch(DEFAULT_COUNTS)):
        defaults, performing = months["defaults"].sum(), months["performing"].sum()
        if performing == 0:
            continue
        rate = observed_pd(defaults, performing)
        rows.append({**asdict(cell), **asdict(rate)})
        assumed = getattr(run.conf.assumptions.get(cell.segment), "pd", None) is not None
        if defaults == 0 and POOLED not in (cell.bank_id, cell.segment) and not assumed:
            run.warn(
                "no_defaults",
                f"No default in {performing:,} facility-months makes the PD zero, though it could "
                f"be {rate.upper:.2%}. Consider assumptions.{cell.segment}.pd.",
                cell.bank_id,
                cell.segment,
            )
    return Estimates(pd.DataFrame(rows).assign(parameter="pd", method="observed", selected=True))
