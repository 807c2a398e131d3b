"""What a run prints when it ends: the figures that it wrote, for a credit analyst."""

from collections.abc import Iterable, Sequence

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from creditlake.config import Configuration
from creditlake.runner import open_lake
from creditlake.tables import POOLED, Table
from creditlake.tables.parameters import PARAMETERS
from creditlake.tables.portfolio import PORTFOLIO_RISK
from creditlake.tables.runs import WARNINGS

_PARAMETERS = {"pd": "PD", "lgd": "LGD", "leq": "LEQ", "cure_rate": "Cure rate"}
_MARKS = {"assumed": " a", "pooled": " p"}


def print_summary(conf: Configuration, run_id: str) -> None:
    lake = open_lake(conf)

    def written(table: Table) -> pd.DataFrame:
        own = {"as_of": [conf.as_of], "scenario": [conf.scenario], "run_id": [run_id]}
        return lake.fetch(table, own)

    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 120
    if not (parameters := written(PARAMETERS)).empty:
        console.print(
            f"\nParameters as of {conf.as_of}, with 90% intervals (a: assumed, p: pooled)"
        )
        console.print(_parameters(parameters))
    if not (risk := written(PORTFOLIO_RISK)).empty:
        console.print(f"One-year loss of the performing book, all banks, in {conf.currency}")
        console.print(_losses(risk[risk["bank_id"] == POOLED]))
    if warnings := len(written(WARNINGS)):
        console.print(
            f"Warnings: {warnings}, in the table `warnings`. Read them before the figures."
        )
    console.print(f"Run {run_id} wrote its tables to {conf.lake}", soft_wrap=True)


def _parameters(rows: pd.DataFrame) -> Grid:
    rows = rows[rows["selected"] & (rows["segment"] != POOLED)]
    if rows["bank_id"].nunique() == 2:  # a lone bank is its own pool
        rows = rows[rows["bank_id"] != POOLED]
    cells: dict[tuple[str, str], dict[str, str]] = {}
    for row in rows.itertuples():
        text = f"{row.value:.1%}" if row.parameter != "pd" else f"{row.value:.2%}"
        if pd.notna(row.lower):
            digits = 2 if row.parameter == "pd" else 0
            text += f" ({100 * row.lower:.{digits}f} to {100 * row.upper:.{digits}f})"
        cell = cells.setdefault((row.segment, row.bank_id), {})
        cell[row.parameter] = text + _MARKS.get(row.method, "")
    order = sorted(cells, key=lambda key: (key[0], key[1] == POOLED, key[1]))
    lines = ([*key, *(cells[key].get(name, "") for name in _PARAMETERS)] for key in order)
    return _grid(["Segment", "Bank"], list(_PARAMETERS.values()), lines)


def _losses(rows: pd.DataFrame) -> Grid:
    top = rows["level"].max()
    columns = {"Expected": rows["measure"] == "expected_loss", "Std dev": rows["measure"] == "std"}
    for level in sorted(rows["level"].dropna().unique())[-2:]:
        columns[f"VaR {100 * level:g}%"] = (rows["measure"] == "var") & (rows["level"] == level)
    if pd.notna(top):
        shortfall = rows["measure"] == "expected_shortfall"
        columns[f"Shortfall {100 * top:g}%"] = shortfall & (rows["level"] == top)
    values = [rows[chosen].set_index("model")["value"] for chosen in columns.values()]
    lines = (
        [model, *(f"{column[model]:,.0f}" if model in column else "" for column in values)]
        for model in sorted(values[0].index)
    )
    return _grid(["Model"], list(columns), lines)


def _grid(labels: Sequence[str], figures: Sequence[str], lines: Iterable[Sequence[str]]) -> Grid:
    grid = Grid(*labels, box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in figures:
        grid.add_column(heading, justify="right", overflow="fold")
    for line in lines:
        grid.add_row(*map(Text, line))
    return grid
