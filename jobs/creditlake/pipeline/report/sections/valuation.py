"""Discount and survival curves, and what the loans are worth."""

import pandas as pd

from creditlake.pipeline.report import charts as c
from creditlake.pipeline.report import wording as w
from creditlake.pipeline.report.blocks import BANK, SEGMENT, Chart, Grid, Section
from creditlake.pipeline.report.results import Results, with_pools
from creditlake.pipeline.valuation.tables import (
    BOND_YIELDS,
    DISCOUNT_CURVES,
    HAZARD_CURVES,
    LOAN_VALUES,
    VALUATION_TOTALS,
)
from creditlake.runtime.udfs import stack

_MOST_CURVES = 9
_FIRST_CURVES = f"""
    JOIN (SELECT DISTINCT bank_id, curve FROM {{curves}} WHERE selected
          ORDER BY bank_id, curve LIMIT {_MOST_CURVES}) f
      ON r.bank_id = f.bank_id AND r.curve = f.curve
    WHERE r.selected ORDER BY r.bank_id, r.curve, r.years"""
_RATES = "SELECT r.bank_id, r.curve AS name, r.years, r.zero_rate FROM {curves} r" + _FIRST_CURVES
_QUOTES = (
    "SELECT r.bank_id, r.curve AS name, r.years, r.yield_to_maturity FROM {quotes} r"
    + _FIRST_CURVES
)
_SURVIVAL = f"""
    SELECT r.bank_id, r.source, r.name, r.years, r.survival FROM {{hazards}} r
    JOIN (SELECT DISTINCT source, bank_id, name FROM {{hazards}}
          ORDER BY source, bank_id, name LIMIT {_MOST_CURVES}) f
      ON r.bank_id = f.bank_id AND r.source = f.source AND r.name = f.name
    ORDER BY r.source, r.bank_id, r.name, r.years"""

_BARS_A_UNIT, _FIRST_BAR, _LAST_BAR = 40, 20, 55
_PRICES = f"""
    SELECT bank_id, segment, method, bar, count(*) AS loans
    FROM (SELECT bank_id, segment, method,
                 greatest(least(floor(value / balance * {_BARS_A_UNIT}), {_LAST_BAR}), {_FIRST_BAR})
                 AS bar
          FROM {{loans}} WHERE outcome = 'valued' AND balance > 0) AS priced
    GROUP BY bank_id, segment, method, bar"""


def curves(results: Results) -> Section:
    years = c.number("years", "Years", ".3~f")
    rates = stack(
        [
            _named(results.reduce(_RATES, "valuation", curves=DISCOUNT_CURVES)),
            _named(
                results.reduce(_QUOTES, "valuation", curves=DISCOUNT_CURVES, quotes=BOND_YIELDS)
            ),
        ]
    )
    quotes = c.layer(
        {"type": "circle", "size": 36, "opacity": 0.7},
        "yield_to_maturity",
        x=years,
        y=c.number("yield_to_maturity", "Yearly rate", c.PERCENT, zero=False),
        color=c.label("curve"),
        tooltip=c.tips(curve="", years=".2f", yield_to_maturity=c.PERCENT),
    )
    zero = c.lines(years, c.number("zero_rate", "Yearly rate", c.PERCENT, zero=False), "curve")
    hazards = _named(results.reduce(_SURVIVAL, "valuation", hazards=HAZARD_CURVES))
    if len(hazards):
        today = hazards.drop_duplicates("curve").assign(years=0, survival=1)
        hazards = pd.concat([today, hazards])
    survival = c.lines(years, c.number("survival", "No default", c.PERCENT, zero=False), "curve")
    survival["encoding"]["color"]["legend"] = {"columns": 3}
    first = f"At most the first {_MOST_CURVES} curves."
    note = f"The lines are zero rates, and the dots the quotes' yields to maturity. {first}"
    last = f"Each is drawn up to its last quote, and straight between quotes. {first}"
    blocks = [
        Chart("Discount curves", rates, {"layer": [zero, quotes]}, width=6, note=note),
        Chart("Survival of issuers and ratings", hazards, survival, width=6, note=last),
    ]
    return Section("Curves", "Curves", blocks, results.why_empty("valuation"))


def _named(rows: pd.DataFrame) -> pd.DataFrame:
    """With `curve`: its name, and in brackets whose and of what kind it is."""
    if rows.empty:
        return rows
    about = [name for name in ("source", BANK) if name in rows]
    curve = rows["name"] + " (" + rows[about].agg(", ".join, axis=1) + ")"
    return rows.drop(columns=["name", *about]).assign(curve=curve)


def loans(results: Results) -> Section:
    rows = w.in_order(results.fetch(VALUATION_TOTALS, "valuation"), "method")
    totals = w.written(rows, (BANK, SEGMENT), w.LOANS)
    note = "Amounts cover the loans that a method valued. The table loan_values gives reasons."
    blocks = [_prices(results), Grid("Totals", totals, by=(BANK, SEGMENT), note=note)]
    return Section("Loans", "Loan values", blocks, results.why_empty("valuation"))


def _prices(results: Results) -> Chart:
    rows = with_pools(results.reduce(_PRICES, "valuation", loans=LOAN_VALUES), "method", "bar")
    if len(rows):
        rows["price"] = (rows.pop("bar") + 0.5) / _BARS_A_UNIT
    low, high = _FIRST_BAR / _BARS_A_UNIT, (_LAST_BAR + 1) / _BARS_A_UNIT
    spec = c.layer(
        {"type": "circle", "opacity": 0.75},
        x=c.number("price", "Value / balance", c.PERCENT, domain=[low, high], nice=False),
        y=c.label("method", axis={"ticks": False, "domain": False, "grid": True}),
        size={"field": "loans", "type": "quantitative", "scale": {"range": [0, 900]}},
        color=c.label("method", legend=None),
        tooltip=c.tips(method="", price=c.PERCENT, loans=",d"),
    ) | c.a_row_each("method", 40)
    note = (
        f"A dot's area is the number of loans in a step of {1 / _BARS_A_UNIT:.1%}. The end steps "
        f"also hold all below {low:.0%} and above {high:.0%}."
    )
    return Chart("What the loans are worth", rows, spec, by=(BANK, SEGMENT), note=note)
