"""What a run prints when it ends: the figures that it wrote, for a credit analyst."""

import re
from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from creditlake.lake.declarations import POOLED, Table
from creditlake.lake.selections import Selection
from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.parameters.tables.estimates import PARAMETERS
from creditlake.pipeline.portfolio.tables import DEPENDENCE_ESTIMATES, PORTFOLIO_RISK
from creditlake.pipeline.report import wording as w
from creditlake.pipeline.report.location import report_location
from creditlake.pipeline.report.tables import (
    BANK_BOOKS,
    BANK_COMPARISON,
    BANK_PROVISIONS,
    BANK_QUALITY,
)
from creditlake.pipeline.runner import open_lake
from creditlake.pipeline.valuation.tables import VALUATION_TOTALS
from creditlake.runtime.tables import WARNINGS
from creditlake.tools.printing import visible

Written = Callable[[Table], pd.DataFrame]

_MARKS = {"a": "assumed", "p": "pooled", "m": "the mean of a model's scores"}
_LABELS = ("Bank", "Segment", "Model", "Method", "Parameter", "Outlier")
_MOST_ROWS = 40


def print_summary(conf: Configuration, run_id: str) -> None:
    lake = open_lake(conf)
    own: Selection = {"as_of": [conf.as_of], "scenario": [conf.scenario], "run_id": [run_id]}

    def written(table: Table) -> pd.DataFrame:
        return lake.fetch(table, own)

    console = Console(highlight=False, markup=False, emoji=False)
    if not console.is_terminal:
        console.width = 160
    quality = written(BANK_QUALITY)
    console.print(f"\nAs of {conf.as_of}, scenario {conf.scenario}, amounts in {conf.currency}\n")
    for title, cells in [("Deliveries", _deliveries(quality)), *_figures(written)]:
        if len(cells):
            console.print(title, style="bold")
            console.print(_grid(cells, is_narrow=console.width < 120))
    if len(warnings := written(WARNINGS)):
        kinds = ", ".join(f"{code} ({n})" for code, n in warnings["code"].value_counts().items())
        console.print(f"Read the table `warnings` before the figures: {kinds}.")
    console.print(f"Run {run_id} wrote its tables to {conf.lake}", soft_wrap=True)
    if len(quality):  # which `report` always writes
        console.print(f"The report is {report_location(conf)}", soft_wrap=True)


def _figures(written: Written) -> Iterator[tuple[str, pd.DataFrame]]:
    yield "The live book", _books(written(BANK_BOOKS))
    parameters = written(PARAMETERS)
    chosen = _by_bank(parameters[parameters["selected"] & (parameters["segment"] != POOLED)])
    used = {_mark(row) for row in chosen.itertuples()}
    key = "".join(f"; {mark}: {meaning}" for mark, meaning in _MARKS.items() if mark in used)
    yield f"Parameters, with 90% intervals{key}", _parameters(chosen)
    yield "Banks that stand apart from the others", _outliers(written(BANK_COMPARISON))
    yield "Provisions", _provisions(written(BANK_PROVISIONS))
    title = [
        "One-year loss of the performing book, all banks",
        w.dependence(written(DEPENDENCE_ESTIMATES)),
    ]
    yield "\n".join(filter(None, title)), _losses(written(PORTFOLIO_RISK))
    yield "Loan values, all banks", _loans(written(VALUATION_TOTALS))


def _by_bank(rows: pd.DataFrame) -> pd.DataFrame:
    """A lone bank is its own pool."""
    is_lone = rows["bank_id"].nunique() == 2
    return w.in_order(rows[rows["bank_id"] != POOLED] if is_lone else rows, "bank_id")


def _deliveries(rows: pd.DataFrame) -> pd.DataFrame:
    names = ("Bank", "Rows sent", "In quarantine", "Defaults", "Still open", "Last month")
    return w.written(_by_bank(rows), (), {name: w.QUALITY[name] for name in names})


def _books(rows: pd.DataFrame) -> pd.DataFrame:
    return w.written(_by_bank(rows[rows["segment"] == POOLED]), (), w.BOOKS)


def _provisions(rows: pd.DataFrame) -> pd.DataFrame:
    return w.written(_by_bank(rows[rows["segment"] == POOLED]), (), w.PROVISIONS)


def _parameters(rows: pd.DataFrame) -> pd.DataFrame:
    cells: dict[tuple[str, str], dict[str, Any]] = {}
    for row in w.in_order(rows, "segment", "bank_id").itertuples():
        interval = w.interval(row) and f" ({w.interval(row)})"
        line = cells.setdefault((row.segment, row.bank_id), {})
        line |= {"Segment": row.segment, "Bank": row.bank_id}
        line[w.PARAMETERS[row.parameter]] = f"{w.estimate(row)}{interval} {_mark(row)}".strip()
    columns = ["Segment", "Bank", *w.PARAMETERS.values()]
    return pd.DataFrame(list(cells.values()), columns=columns, dtype=object).map(w.text)


def _mark(row: Any) -> str:
    if row.method in ("assumed", "pooled"):
        return str(row.method[0])
    is_model = row.method not in ("observed", "long_run", "arrears")
    return "m" if row.parameter == "pd" and is_model else ""


def _outliers(rows: pd.DataFrame) -> pd.DataFrame:
    return w.written(
        w.in_order(rows[rows["outlier"].isin(["high", "low"])], "bank_id", "segment", "parameter"),
        (),
        {
            "Bank": ("bank_id", w.text),
            "Segment": ("segment", w.text),
            "Parameter": ("parameter", w.PARAMETERS.__getitem__),
            "Outlier": ("outlier", w.text),
            "Estimate": w.estimate,
            "Pool": lambda row: w.estimate(row._replace(value=row.pool_value)),
        },
    )


def _losses(rows: pd.DataFrame) -> pd.DataFrame:
    rows, levels = rows[rows["bank_id"] == POOLED], sorted(rows["level"].dropna().unique())
    is_high = (rows["measure"] == "var") & rows["level"].isin(levels[-2:])
    rows = rows[rows["level"].isna() | is_high | rows["level"].isin(levels[-1:])]
    return w.by_model(w.loss_measures(rows)).drop(columns="bank_id")


def _loans(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows[(rows["bank_id"] == POOLED) & (rows["segment"] == POOLED)]
    names = ("Method", "Valued", "Failed", "Balance", "Value", "Lifetime expected loss")
    return w.written(w.in_order(rows, "method"), (), {name: w.LOANS[name] for name in names})


def _grid(cells: pd.DataFrame, is_narrow: bool) -> Grid:
    more = len(cells) - _MOST_ROWS
    caption = f"and {more:,} more rows, in the report" if more > 0 else None
    grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=is_narrow, caption=caption)
    for heading in cells:
        grid.add_column(heading, justify="left" if heading in _LABELS else "right", overflow="fold")
    for line in cells.to_numpy()[:_MOST_ROWS]:
        # On a narrow screen an interval goes under its estimate, or it would break in the middle.
        texts = [visible(cell) for cell in line]
        if is_narrow:
            texts = [re.sub(r"% \((\S+ to \S+)\)", r"%\n\1", text) for text in texts]
        grid.add_row(*map(Text, texts))
    return grid
