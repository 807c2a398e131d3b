"""The allowance: by stage, how it moved, and under each outlook."""

from typing import Any

import numpy as np
import pandas as pd

from creditlake.lake.declarations import POOLED, Table
from creditlake.pipeline.portfolio.tables import CAPITAL_TOTALS
from creditlake.pipeline.provisions import tables
from creditlake.pipeline.report import charts as c
from creditlake.pipeline.report import wording as w
from creditlake.pipeline.report.blocks import BANK, SEGMENT, Block, Chart, Grid, Section
from creditlake.pipeline.report.results import Results, with_pools
from creditlake.pipeline.report.tables import BANK_PROVISIONS, PROVISION_SHORTFALLS

_CELL = [BANK, SEGMENT]
_ENDS = ("opening", "closing")


def provisions(results: Results) -> Section | None:
    if results.run.conf.provisions is None and not results.is_done("provisions"):
        return None
    blocks: list[Block] = []
    if results.is_done("provisions") and len(results.made[BANK_PROVISIONS]):
        blocks = [
            _stages(results),
            _waterfall(results),
            _outlooks(results),
            _stress(results),
            _banks(results),
            _overlays(results),
            _links(results),
        ]
    title = "Provisions for expected credit losses"
    return Section("Provisions", title, blocks, results.why_empty("provisions"))


def capital(results: Results) -> Section | None:
    floors = results.fetch(CAPITAL_TOTALS, "portfolio")
    shortfalls = results.made[PROVISION_SHORTFALLS]
    if floors.empty and shortfalls.empty:
        return None
    floored: w.Columns = {
        "Bank": (BANK, w.text),
        "By its models": ("irb_rwa", w.whole),
        "Standardised": ("standardised_rwa", w.whole),
        "Added by the floor": ("floor_add_on", w.whole),
        "Risk-weighted assets": ("rwa", w.whole),
        "Capital, at 8%": ("capital", w.whole),
    }
    compared: w.Columns = {
        "Bank": (BANK, w.text),
        "Expected loss": ("expected_loss", w.whole),
        "Provisions": ("provisions", w.whole),
        "Shortfall": ("shortfall", w.whole),
    }
    blocks = [
        Grid("Basel 3.1, all segments", w.written(w.in_order(floors, BANK), (), floored), width=7),
        Grid(
            "Expected loss against provisions",
            w.written(w.in_order(shortfalls, BANK), [SEGMENT], compared),
            by=[SEGMENT],
            width=5,
            note="A shortfall below zero is an excess.",
        ),
    ]
    return Section("Capital", "Regulatory capital", blocks, "")


def _summed(results: Results, table: Table, labels: list[str], *amounts: str) -> pd.DataFrame:
    rows = results.fetch(table, "provisions")
    return with_pools(rows.loc[rows[BANK] != POOLED, [*_CELL, *labels, *amounts]], *labels)


def _share(part: float, whole: float) -> str:
    return w.percent(part / whole if whole else None, 2)


def _stages(results: Results) -> Grid:
    amounts = ("facilities", "drawn", "allowance", "overlays", "total")
    staged = _summed(results, tables.PROVISION_TOTALS, ["stage"], *amounts).dropna(subset="stage")
    rows = pd.concat([staged, _summed(results, tables.PROVISION_TOTALS, [], *amounts)])
    columns: w.Columns = {
        "Stage": ("stage", lambda stage: "All" if pd.isna(stage) else f"{stage:.0f}"),
        "Facilities": ("facilities", w.whole),
        "Drawn": ("drawn", w.whole),
        "Modelled allowance": ("allowance", w.whole),
        "Overlays": ("overlays", w.whole),
        "Total": ("total", w.whole),
        "Coverage": lambda row: _share(row.total, row.drawn),
    }
    return Grid("Allowance and coverage by stage", w.written(rows, _CELL, columns), by=_CELL)


def _waterfall(results: Results) -> Chart:
    """Over all stages the transfers cancel, so what follows them is shown stage by stage."""
    rows = _summed(results, tables.PROVISION_MOVEMENTS, ["step", "stage"], "allowance")
    is_split = (rows["step"] == "remeasured") & rows["stage"].notna()
    stage = ", stage " + rows["stage"].fillna(0).astype(int).astype(str)
    rows["name"] = rows["step"].str.replace("_", " ").str.capitalize() + stage.where(is_split, "")
    rows["place"] = rows["step"].map(tables.STEPS.index)
    rows = rows[~rows["step"].str.startswith("transfer")]
    rows = rows.groupby([*_CELL, "place", "name", "step"], as_index=False)["allowance"].sum()
    is_end, is_last = rows["step"].isin(_ENDS), rows["step"] == "closing"
    reached = rows["allowance"].mask(is_last, 0).groupby([rows[key] for key in _CELL]).cumsum()
    drawn = rows[_CELL].assign(
        step=rows["name"],
        amount=rows["allowance"],
        start=(reached - rows["allowance"]).mask(is_end, 0),
        end=reached,
        kind=np.select([is_end, rows["allowance"] > 0], ["balance", "rise"], "fall"),
    )
    colours = {"domain": ["balance", "rise", "fall"], "range": [c.INK, c.RED, c.BLUE]}
    spec = c.layer(
        "bar",
        y=c.label("step", axis={"ticks": False, "domain": False}),
        x=c.number("start", None, c.MONEY),
        x2={"field": "end"},
        color=c.label("kind", scale=colours, legend=None),
        tooltip=c.tips(step="", amount=c.MONEY),
    )
    days = results.fetch(tables.PROVISION_MOVEMENTS, "provisions")["since"].dropna().unique()
    since = ", ".join(sorted(map(w.day, days)))
    note = f"Since {since}." if since else "There is no earlier date, so all of it is new."
    note += " Overlays are left out. `provision_movements` also has the transfers between stages."
    drawn = drawn[is_end | (drawn["amount"].abs() >= 0.005)]
    return Chart("Movement", drawn, spec | c.a_row_each("step", 26), by=_CELL, width=6, note=note)


def _outlooks(results: Results) -> Chart:
    labels = ["outlook", "weight", "stage"]
    rows = _summed(results, tables.PROVISIONS_BY_OUTLOOK, labels, "allowance")
    named = rows.assign(outlook=rows["outlook"] + rows["weight"].map(", {:.0%}".format))
    weighted = rows.assign(outlook="Weighted", allowance=rows["allowance"] * rows["weight"])
    weighted = weighted.groupby([*_CELL, "outlook", "stage"], dropna=False, as_index=False).sum()
    rows = pd.concat([named, weighted]) if rows["outlook"].nunique() > 1 else named
    rows["stage"] = ["Lifetime" if pd.isna(n) else f"Stage {n:.0f}" for n in rows["stage"]]
    spec = c.layer(
        "bar",
        y=c.label("outlook", axis={"ticks": False, "domain": False}),
        x=c.number("allowance", None, c.MONEY),
        color=c.label("stage", sort="ascending"),
        tooltip=c.tips(outlook="", stage="", allowance=c.MONEY),
    )
    note = "The modelled allowance if each outlook were certain, with its weight."
    spec, rows = spec | c.a_row_each("outlook", 36), rows.drop(columns="weight")
    return Chart("Outlooks side by side", rows, spec, by=_CELL, width=6, note=note)


def _stress(results: Results) -> Grid:
    figures = {
        "Defaults": "defaults",
        "Their exposure": "defaulted_ead",
        "Losses": "losses",
        "Still performing": "performing_ead",
        "Allowance": "allowance",
        "Charge": "charge",
    }
    rows = _summed(results, tables.PROVISION_STRESS, ["outlook", "year"], *figures.values())
    columns: w.Columns = {"Outlook": ("outlook", w.text), "Year": ("year", w.whole)}
    columns |= {heading: (name, w.whole) for heading, name in figures.items()}
    note = "No new lending and no write-off: the allowance keeps the losses of all defaults."
    cells = w.written(rows, _CELL, columns)
    return Grid("Stress, as the book runs off", cells, by=_CELL, folded=True, note=note)


def _banks(results: Results) -> Grid:
    cells = w.written(w.in_order(results.made[BANK_PROVISIONS], BANK), [SEGMENT], w.PROVISIONS)
    return Grid("Coverage, bank by bank", cells, by=[SEGMENT])


def _overlays(results: Results) -> Grid:
    rows = _summed(results, tables.PROVISION_OVERLAYS, ["overlay", "reason", "expires"], "amount")
    columns: w.Columns = {
        "Overlay": ("overlay", w.text),
        "Reason": ("reason", w.text),
        "Expires": ("expires", w.day),
        "Amount": ("amount", w.whole),
    }
    return Grid("Overlays", w.written(rows, _CELL, columns), labels=3, by=_CELL)


def _links(results: Results) -> Grid:
    keys, terms = [*_CELL, "parameter"], results.fetch(tables.ECONOMIC_TERMS, "provisions")
    formulas = {
        key: " ".join(_term(row) for row in own.itertuples()) for key, own in terms.groupby(keys)
    }
    columns: w.Columns = {
        "Bank": (BANK, w.text),
        "Segment": (SEGMENT, w.text),
        "Moves": ("parameter", w.PARAMETERS.__getitem__),
        "Outcome": ("outcome", w.text),
        "Z": lambda row: formulas.get((row.bank_id, row.segment, row.parameter), ""),
        "Correlation": ("correlation", w.percent),
        "Months": ("months", w.whole),
        "Explained": ("r_squared", w.percent),
        "Error out of time": lambda row: _share(row.forecast_error, row.average_error),
    }
    rows = w.in_order(results.fetch(tables.ECONOMIC_LINKS, "provisions"), *keys)
    note = (
        "The error out of time is a share of that of the history's average, so under 100% is good."
    )
    cells = w.written(rows, (), columns)
    return Grid("Links from the economy", cells, labels=5, folded=True, note=note)


def _term(row: Any) -> str:
    variable = "" if row.term == "intercept" else f" × {row.term}"
    return f"{row.value:+.3g}{variable}" + " (wrong sign)" * bool(row.wrong_sign)
