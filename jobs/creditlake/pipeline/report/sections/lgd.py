"""Realised LGD: its distribution, and how fast the recoveries come."""

import pandas as pd

from creditlake.lake.declarations import POOLED
from creditlake.pipeline.realised.tables.defaults import EPISODES
from creditlake.pipeline.realised.tables.projections import CHAIN_LADDER
from creditlake.pipeline.realised.tables.recoveries import LGD_POLICY_GRID, RECOVERY_CURVES
from creditlake.pipeline.report import charts as c
from creditlake.pipeline.report import wording as w
from creditlake.pipeline.report.blocks import BANK, SEGMENT, Chart, Grid, Section
from creditlake.pipeline.report.results import Results, with_pools

_BARS_A_UNIT, _LAST_BAR = 20, 22
_BARS = f"""
    SELECT bank_id, segment, outcome, bar, count(*) AS defaults
    FROM (SELECT bank_id, segment, outcome, least(floor(lgd * {_BARS_A_UNIT}), {_LAST_BAR}) AS bar
          FROM {{episodes}} WHERE complete AND excluded IS NULL) AS counted
    GROUP BY bank_id, segment, outcome, bar"""


def lgd(results: Results) -> Section:
    blocks = [_histogram(results), _recoveries(results), _ladder(results), _definitions(results)]
    return Section("LGD", "Loss given default", blocks, results.why_empty("realised"))


def _histogram(results: Results) -> Chart:
    rows = with_pools(results.reduce(_BARS, "realised", episodes=EPISODES), "outcome", "bar")
    if len(rows):
        bar = rows.pop("bar")
        rows = rows.assign(start=bar / _BARS_A_UNIT, end=(bar + 1) / _BARS_A_UNIT)
    outcomes = {"cured": c.PALE, "closed": "#3a9a7a", "written_off": c.BLUE, "open": c.GREY}
    colours = {"domain": list(outcomes), "range": list(outcomes.values())}
    domain = [0, (_LAST_BAR + 1) / _BARS_A_UNIT]
    spec = c.layer(
        "bar",
        x=c.number("start", "LGD", c.PERCENT, domain=domain) | {"bin": "binned"},
        x2={"field": "end"},
        y=c.number("defaults", "Defaults", ",~f") | {"stack": True},
        color=c.label("outcome", scale=colours),
        tooltip=c.tips(outcome="", start=c.PERCENT, end=c.PERCENT, defaults=",d"),
    )
    note = f"Complete workouts. The last bar holds all from {_LAST_BAR / _BARS_A_UNIT:.0%} up."
    return Chart("Realised LGD", rows, spec, by=(BANK, SEGMENT), width=6, note=note)


def _recoveries(results: Results) -> Chart:
    rows = w.in_order(results.fetch(RECOVERY_CURVES, "realised"), BANK, "months_since_default")
    rows = rows[[SEGMENT, BANK, "months_since_default", "cumulative"]]
    rows = rows.set_axis([SEGMENT, "bank", "months", "recovered"], axis=1)
    spec = c.lines(
        c.number("months", "Months since default", "~f", nice=False),
        c.number("recovered", "Recovered, of the exposure", c.PERCENT),
        "bank",
        scale=c.bank_colours(set(rows["bank"]) - {POOLED}, pool=True),
    )
    note = "Discounted, net of costs and weighted by exposure, from open and complete workouts."
    return Chart("Recovery curves", rows, spec, by=[SEGMENT], width=6, note=note)


def _ladder(results: Results) -> Grid:
    cells = w.written(
        w.in_order(results.fetch(CHAIN_LADDER, "realised"), "year"),
        (BANK, SEGMENT),
        {
            "Year of default": lambda row: "All" if pd.isna(row.year) else f"{row.year:.0f}",
            "Defaults": ("defaults", w.whole),
            "Recovered": lambda row: w.percent(row.recovered / row.ead),
            "LGD, projected": ("projected_lgd", w.percent),
            "LGD, chain ladder": ("lgd", w.percent),
            "Its standard error": lambda row: w.percent(row.standard_error / row.ead),
        },
    )
    title = "Projected LGD beside the chain ladder, by exposure"
    return Grid(title, cells, folded=True, by=(BANK, SEGMENT))


def _definitions(results: Results) -> Grid:
    cells = w.written(
        w.in_order(results.fetch(LGD_POLICY_GRID, "realised"), "change", "variant"),
        (BANK, SEGMENT),
        {
            "Variant": ("variant", w.text),
            "Defaults": ("defaults", w.whole),
            "Cure rate": ("cure_rate", w.percent),
            "LGD": ("lgd", w.percent),
            "Change": ("change", w.percent),
        },
    )
    return Grid("LGD under other definitions", cells, folded=True, by=(BANK, SEGMENT))
