"""Which figure each bank and segment uses: an assumption, its own estimate, or the pool's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from pyspark.sql import DataFrame

from creditlake.lake.declarations import POOLED
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.parameters.tables.estimates import PARAMETERS
from creditlake.runtime.run import Run


@dataclass(frozen=True)
class Estimates:
    rows: pd.DataFrame
    """Rows of `parameters`. `selected` marks the configured method: at most one a cell."""

    score: Callable[[DataFrame], DataFrame] = lambda live: live
    """Replaces the live book's `pd`, `lgd` or `leq` facility by facility. The column comes filled
    with the cell's figure, and `pd_method` and so on say where that is `assumed` or `pooled`."""


def select_estimates(
    run: Run[Settings], estimates: pd.DataFrame, live_cells: set[tuple[str, str]]
) -> pd.DataFrame:
    """`estimates` with the `assumed` and `pooled` rows added, and one row selected a cell."""
    rows: list[dict[str, Any]] = estimates.reindex(columns=PARAMETERS.names).to_dict("records")
    rows = [row for row in rows if pd.notna(row["value"])]
    for row in rows:
        widest = row["includes"] if pd.notna(row["includes"]) else "sampling"
        row["includes"] = widest if pd.notna(row["lower"]) or pd.notna(row["upper"]) else None
    own = {(r["bank_id"], r["segment"], r["parameter"]): r for r in rows if r["selected"]}
    cells = live_cells | {(row["bank_id"], row["segment"]) for row in rows}
    segments = {segment for _, segment in cells} - {POOLED}
    for segment in sorted(set(run.conf.assumptions) - segments):
        run.warn(
            "unused_assumption",
            f"assumptions.{segment} matches no segment. The segments are "
            f"{', '.join(sorted(segments))}.",
        )
    for bank, segment in sorted(cells | {(POOLED, segment) for segment in segments}):
        assumption = run.conf.assumptions.get(segment)
        for parameter in ("pd", "lgd", "leq", "cure_rate"):
            cell = {"bank_id": bank, "segment": segment, "parameter": parameter, "selected": True}
            estimate = own.get((bank, segment, parameter))
            assumed = getattr(assumption, parameter, None)
            pooled = own.get((POOLED, segment, parameter))
            if assumed is not None:
                rows.append({**cell, "method": "assumed", "value": assumed, "n": 0})
                if estimate is not None:
                    estimate["selected"] = False
            elif estimate is None and pooled is not None and segment != POOLED:
                rows.append({**pooled, **cell, "method": "pooled"})
    return pd.DataFrame(rows, columns=PARAMETERS.names).astype({"selected": bool})
