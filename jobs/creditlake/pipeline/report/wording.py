"""Figures as a reader sees them. A missing one is blank."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from creditlake.lake.declarations import POOLED

PARAMETERS = {"pd": "PD", "lgd": "LGD", "leq": "LEQ", "cure_rate": "Cure rate"}
HEADLINE = "gaussian"
"""The loss model that is shown first."""

_MEASURES = {
    "expected_loss": "Expected loss",
    "std": "Std dev",
    "var": "VaR",
    "expected_shortfall": "Shortfall",
}


def text(value: Any) -> str:
    return "" if pd.isna(value) else str(value)


def whole(value: Any) -> str:
    return "" if pd.isna(value) else f"{round(value):,}"


def day(value: Any) -> str:
    return "" if pd.isna(value) else f"{value:%Y-%m-%d}"


def percent(value: Any, digits: int = 1) -> str:
    if pd.isna(value):
        return ""
    if 0 < value < 0.5 * 10 ** -(digits + 2):  # or it would pass for none at all
        return f"<{10**-digits:.{digits}f}%"
    return f"{value:z.{digits}%}"


def short(amount: float) -> str:
    for size, unit in ((1e9, "bn"), (1e6, "m")):
        if abs(amount) >= size:
            return f"{amount / size:,.2f} {unit}"
    return whole(amount)


def estimate(row: Any) -> str:
    """Of a row of `parameters`."""
    return percent(row.value, _digits(row))


def interval(row: Any) -> str:
    if pd.isna(row.lower):
        return ""
    return " to ".join(f"{100 * end:z.{_digits(row)}f}" for end in (row.lower, row.upper))


def loss_measures(risk: pd.DataFrame) -> pd.DataFrame:
    """The rows of `portfolio_risk` that are shown, in their order, each with a `name`."""
    risk = risk.assign(place=risk["measure"].map({key: n for n, key in enumerate(_MEASURES)}))
    risk = risk.dropna(subset="place").sort_values(["place", "level"])
    names = [
        _MEASURES[measure] + ("" if pd.isna(level) else f" {100 * level:.10g}%")
        for measure, level in zip(risk["measure"], risk["level"], strict=True)
    ]
    return risk.assign(name=names)


def by_model(measures: pd.DataFrame) -> pd.DataFrame:
    """`loss_measures` as text: a row for each bank and model, and a column for each measure."""
    wide = measures.pivot(index=["bank_id", "model"], columns="name", values="value")
    wide = wide[measures["name"].unique()].map(whole)
    wide = wide.reset_index().sort_values(
        "model", key=lambda names: names != HEADLINE, kind="stable"
    )
    return wide.rename(columns={"model": "Model"})


def dependence(estimates: pd.DataFrame) -> str:
    """Where each model's parameter came from, in the rows of `dependence_estimates`."""
    sentences = []
    for row in estimates.itertuples():
        source = f"estimated from {row.years:.0f} years of defaults"
        source += f" ({row.lower:.3g} to {row.upper:.3g})"
        if row.source == "basel":
            source = "Basel's, since the history is too short or has too few defaults"
        sentences.append(f"The {row.parameter} of {row.model}, {row.value:.3g}, is {source}.")
    return " ".join(sentences)


def _digits(row: Any) -> int:
    return 2 if row.parameter == "pd" else 1


Writer = Callable[[Any], str]
Columns = dict[str, tuple[str, Writer] | Writer]
"""For each heading, a column with its writer, or a writer of whole rows."""

BOOKS: Columns = {
    "Bank": ("bank_id", text),
    "Facilities": ("facilities", whole),
    "Exposure": ("ead", whole),
    "In default": ("ead_in_default", whole),
    "Expected loss on the rest": ("expected_loss", whole),
}
PROVISIONS: Columns = {
    "Bank": ("bank_id", text),
    "Drawn": ("drawn", whole),
    "In stage 2": ("stage_2_share", percent),
    "In stage 3": ("stage_3_share", percent),
    "Allowance": ("allowance", whole),
    "Overlays": ("overlays", whole),
    "Coverage": lambda row: percent(row.coverage, 2),
}
QUALITY: Columns = {
    "Bank": ("bank_id", text),
    "Rows sent": ("rows_sent", whole),
    "In quarantine": ("rows_quarantined", whole),
    "Share": lambda row: percent(row.quarantined_share, 3),
    "Defaults": ("defaults", whole),
    "Excluded": ("defaults_excluded", whole),
    "Still open": ("defaults_open", whole),
    "Last month": ("last_month", day),
    "Months behind": ("months_behind", whole),
    "Months missing": ("months_missing", whole),
    "Arrived": ("arrived_on", day),
    "Days late": ("days_late", whole),
    "Refused": lambda row: "yes" if row.refused else "no",
}
LOANS: Columns = {
    "Method": ("method", text),
    "Valued": ("valued", whole),
    "Not applicable": ("not_applicable", whole),
    "Failed": ("failed", whole),
    "Balance": ("balance", whole),
    "Value": ("value", whole),
    "Value / balance": lambda row: percent(row.value / row.balance if row.balance else None),
    "Simulation error": ("standard_error", whole),
    "Lifetime expected loss": ("expected_loss", whole),
}


def written(rows: pd.DataFrame, by: Sequence[str], columns: Columns) -> pd.DataFrame:
    """The `by` columns as they are, and then `columns` as text."""

    def cell(row: Any, how: tuple[str, Writer] | Writer) -> str:
        return how[1](getattr(row, how[0])) if isinstance(how, tuple) else how(row)

    lines = [
        [*(getattr(row, name) for name in by), *(cell(row, how) for how in columns.values())]
        for row in rows.itertuples(index=False)
    ]
    return pd.DataFrame(lines, columns=[*by, *columns])


def in_order(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """Sorted, with a pool after its members and the parameters in their usual order."""

    def place(values: pd.Series) -> pd.Series:
        if values.name == "parameter":
            return values.map(list(PARAMETERS).index)
        return values.where(values != POOLED) if values.dtype == object else values

    return rows if rows.empty else rows.sort_values(list(columns), key=place, kind="stable")
