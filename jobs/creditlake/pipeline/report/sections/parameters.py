"""Every estimate of each parameter, and the definitions behind them."""

import pandas as pd

from creditlake.lake.declarations import POOLED, Table
from creditlake.pipeline.parameters.tables.estimates import PARAMETERS
from creditlake.pipeline.parameters.tables.lgd import LGD_BY_YEAR
from creditlake.pipeline.parameters.tables.pd import DEFAULT_RATES
from creditlake.pipeline.report import charts as c
from creditlake.pipeline.report import wording as w
from creditlake.pipeline.report.blocks import BANK, SEGMENT, Block, Chart, Grid, Section
from creditlake.pipeline.report.results import Results

_BY = (BANK, SEGMENT)


def parameters(results: Results) -> Section:
    rows = w.in_order(results.fetch(PARAMETERS, "parameters"), "parameter", "method")
    drawn = rows.assign(role=["main" if selected else "usual" for selected in rows["selected"]])
    columns = [*_BY, "method", "value", "lower", "upper", "n", "role"]
    blocks: list[Block] = [
        Chart(
            w.PARAMETERS[key],
            drawn.loc[rows["parameter"] == key, columns],
            c.intervals("method"),
            by=_BY,
            width=4,
            note="The dark one is selected.",
        )
        for key in ("pd", "lgd", "leq")
    ]
    quick = "Recent years lack the slow workouts, which tend to lose more."
    if "projected" in set(rows["method"]):
        quick = "Recent years are mostly projected, and so lie near the mean."
    blocks += [
        _by_year(results, DEFAULT_RATES, "pd", "Observed PD by year", ""),
        _by_year(results, LGD_BY_YEAR, "lgd", "LGD by year of default", quick),
    ]
    cells = w.written(
        rows,
        _BY,
        {
            "Parameter": ("parameter", w.PARAMETERS.__getitem__),
            "Method": ("method", w.text),
            "Selected": lambda row: "yes" if row.selected else "",
            "Estimate": w.estimate,
            "90% interval": w.interval,
            "It includes": ("includes", w.text),
            "Observations": ("n", w.whole),
        },
    )
    blocks.append(Grid("The estimates in figures", cells, labels=3, folded=True, by=_BY))
    if len(rows):
        blocks.append(Grid("The policy, for every bank", _policy(results), labels=2, folded=True))
    title = "Parameters by each method, with 90% intervals"
    return Section("Parameters", title, blocks, results.why_empty("parameters"))


def _by_year(results: Results, table: Table, field: str, title: str, note: str) -> Chart:
    rows = w.in_order(results.fetch(table, "parameters"), BANK, "year").dropna(subset=field)
    rows = rows[[SEGMENT, BANK, "year", field]].rename(columns={BANK: "bank"})
    year = c.number("year", None, "d", zero=False, nice=False, padding=10)
    year["axis"]["tickMinStep"] = 1
    colours = c.bank_colours(set(rows["bank"]) - {POOLED}, pool=True)
    spec = c.lines(year, c.number(field, None, c.PERCENT), "bank", scale=colours)
    spec["mark"]["point"] = True
    return Chart(title, rows, spec, by=[SEGMENT], width=6, note=note)


def _policy(results: Results) -> pd.DataFrame:
    policy = results.settings.policy.model_dump(mode="json", exclude={"grid"})
    lines = [
        (f"{part}.{key}", ", ".join(map(str, value)) if isinstance(value, list) else str(value))
        for part, settings in policy.items()
        for key, value in settings.items()
        if value not in (None, {}, [])
    ]
    return pd.DataFrame(lines, columns=["Setting", "Value"])
