"""Saying where an LEQ is missing, and where one is weak."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from creditlake.lake.declarations import POOLED
from creditlake.pipeline.parameters.settings import Settings
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import Cell

_FEW_FACILITIES = 20
_MESSAGES = {
    "no_defaults": "No facility was seen to go from performing to default.",
    "no_limits": "No defaulted facility had a credit limit in the months before its default.",
}


def without_observations(
    run: Run[Settings], outcomes: pd.DataFrame, counts: Mapping[Cell, pd.DataFrame]
) -> pd.DataFrame:
    """An outcome for each cell that has a history and no row in `leq_observations`."""
    seen = {Cell(row.bank_id, row.segment) for row in outcomes.itertuples()}
    rows = []
    for cell, months in counts.items():
        if cell not in seen:
            outcome = "no_limits" if months["defaults"].any() else "no_defaults"
            named = {"outcome": outcome, "message": _MESSAGES[outcome]}
            rows.append({**asdict(cell), "method": run.conf.parameters.leq.method, **named})
    return pd.DataFrame(rows)


def warn_of_weak_estimates(
    run: Run[Settings],
    outcomes: pd.DataFrame,
    parameters: pd.DataFrame,
    counts: Mapping[Cell, pd.DataFrame],
) -> None:
    """Of each bank's; and of a pool's that some bank takes, what was not said of its banks'."""
    settings = run.conf.parameters.leq
    wanted = settings.method + ("" if settings.basis == "long_run" else f"_{settings.basis}")
    selected = {Cell(r.bank_id, r.segment): r for r in parameters.itertuples() if r.selected}
    told = set()
    for row in sorted(outcomes.itertuples(), key=lambda row: row.bank_id == POOLED):
        cell = Cell(row.bank_id, row.segment)
        assumed = getattr(run.conf.assumptions.get(cell.segment), "leq", None) is not None
        if row.method != wanted or assumed or cell.segment == POOLED:
            continue
        if cell.bank_id == POOLED:
            lent = any(Cell(bank, cell.segment) not in selected for bank in run.conf.banks)
            if not (lent and cell in selected):
                continue
        if cell in selected:
            months = counts[cell]["month"].nunique() + 1 if cell in counts else 1
            weaknesses = list(_weaknesses(selected[cell], months, settings.min_years))
        else:
            message = f"{wanted} gives no LEQ, so the pool's is used if there is one. {row.message}"
            weaknesses = [(row.outcome, message)]
        for code, message in weaknesses:
            if cell.bank_id != POOLED or (cell.segment, code) not in told:
                run.warn(f"leq_{code}", message, cell.bank_id, cell.segment)
            told.add((cell.segment, code))


def _weaknesses(estimate: Any, months: int, min_years: float) -> Iterator[tuple[str, str]]:
    if months < 12 * min_years:
        yield (
            "short_history",
            f"The LEQ rests on {months} months of history, under {min_years:g} years, and may "
            "not cover a cycle. Send older months, or add a margin through `assumptions`.",
        )
    if estimate.facilities < _FEW_FACILITIES:
        yield (
            "few_facilities",
            f"The LEQ rests on {estimate.facilities:.0f} facilities. Raise "
            "parameters.leq.min_facilities to use the pool's, or set one under `assumptions`.",
        )
    if not 0 <= estimate.value <= 1:
        effect = "counts as zero" if estimate.value < 0 else "puts each EAD above its limit"
        yield (
            "out_of_range",
            f"The LEQ is {estimate.value:.3g}, which {effect}. `leq_profiles` shows which "
            "observations make it, and `leq_comparison` how other methods do.",
        )
