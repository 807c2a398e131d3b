"""The one-year loss of each book, and where its risk comes from."""

import numpy as np
import pandas as pd

from creditlake.lake.declarations import POOLED
from creditlake.pipeline.portfolio.tables import (
    DEPENDENCE_ESTIMATES,
    LOSS_DISTRIBUTION,
    OBLIGOR_CONTRIBUTIONS,
    PORTFOLIO_RISK,
    RISK_CONTRIBUTIONS,
)
from creditlake.pipeline.report import charts as c
from creditlake.pipeline.report import wording as w
from creditlake.pipeline.report.blocks import BANK, MODEL, SEGMENT, Chart, Grid, Section
from creditlake.pipeline.report.results import Results
from creditlake.runtime.udfs import stack

_BY = (BANK, MODEL)
_BARS = 70
_CHANCES = np.geomspace(0.99, 1e-4, 60)
_LARGEST = """
    SELECT * FROM (
        SELECT bank_id, model, member_bank_id, obligor_id, segment, level, expected_loss, var,
               expected_shortfall,
               row_number() OVER (PARTITION BY bank_id, model
                                  ORDER BY var DESC, member_bank_id, obligor_id, segment) AS place
        FROM {obligors}) AS ranked
    WHERE place <= 10 ORDER BY bank_id, model, place"""


def losses(results: Results) -> Section:
    risk = w.loss_measures(results.fetch(PORTFOLIO_RISK, "portfolio"))
    points = results.fetch(LOSS_DISTRIBUTION, "portfolio").sort_values("loss")
    marks = risk[risk["measure"].isin(["expected_loss", "var"])]
    bars, tails = [], []
    for (bank, model), own in points.groupby(list(_BY)):
        marked = marks[(marks[BANK] == bank) & (marks[MODEL] == model)]
        both = [_bars(own, marked["value"].max()), _marks(marked)]
        bars.append(pd.concat(both).assign(bank_id=bank, model=model))
        tails.append(_tail(own).assign(bank_id=bank, model=model))
    amount = f"Loss in {results.run.conf.currency}"
    tail = c.lines(
        c.number("loss", amount, c.MONEY),
        c.number("chance", "Chance of a larger loss", c.PERCENT, type="log", domain=[1e-4, 1])
        | {"axis": {"format": c.PERCENT, "values": [1, 0.1, 0.01, 0.001, 0.0001]}},
        MODEL,
    )
    sources = w.dependence(results.fetch(DEPENDENCE_ESTIMATES, "portfolio"))
    note = f"The bars stop just past the highest VaR. {sources}".strip()
    blocks = [
        Chart("Loss distribution", stack(bars), _distribution(amount), by=_BY, width=6, note=note),
        Chart("The tail under each model", stack(tails), tail, by=[BANK], width=6),
        Grid("Risk measures", w.by_model(risk), by=[BANK]),
    ]
    title = "One-year loss of the performing book, all segments"
    return Section("Losses", title, blocks, results.why_empty("portfolio"))


def _bars(points: pd.DataFrame, highest_mark: float) -> pd.DataFrame:
    end = 1.08 * highest_mark if highest_mark > 0 else 1
    chances, edges = np.histogram(points["loss"], _BARS, (0, end), weights=points["probability"])
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:], "probability": chances})


def _marks(risk: pd.DataFrame) -> pd.DataFrame:
    places = 8 + 14 * np.arange(len(risk))  # a line each, since two can lie close together
    return pd.DataFrame({"mark": risk["name"], "amount": risk["value"], "place": places})


def _tail(points: pd.DataFrame) -> pd.DataFrame:
    reached = np.searchsorted(points["cumulative"].to_numpy(), 1 - _CHANCES)
    loss = points["loss"].to_numpy()[np.minimum(reached, len(points) - 1)]
    return pd.DataFrame({"loss": loss, "chance": _CHANCES})


def _distribution(amount: str) -> c.Spec:
    at, told = c.number("amount", amount, c.MONEY), c.tips(mark="", amount=c.MONEY)
    is_late = "datum.amount > 0.8 * domain('x')[1]"
    name = {
        "type": "text",
        "color": c.RED,
        "align": {"expr": f"{is_late} ? 'right' : 'left'"},
        "dx": {"expr": f"{is_late} ? -4 : 4"},
        "y": {"expr": "datum.place"},
    }
    rule = {"type": "rule", "color": c.RED, "strokeDash": [4, 3], "y": {"expr": "datum.place - 6"}}
    return {
        "height": 240,
        "layer": [
            c.layer(
                {"type": "bar", "binSpacing": 0.5},
                "start",
                x=c.number("start", amount, c.MONEY) | {"bin": "binned"},
                x2={"field": "end"},
                y=c.number("probability", "Probability", c.PERCENT),
                tooltip=c.tips(start=c.MONEY, end=c.MONEY, probability=".3~%"),
            ),
            c.layer(rule | {"y2": "height"}, "amount", x=at, tooltip=told),
            c.layer(name, "amount", x=at, text={"field": "mark"}, tooltip=told),
        ],
    }


def contributions(results: Results) -> Section:
    rows = results.fetch(RISK_CONTRIBUTIONS, "portfolio")
    rows = rows[(rows["member_bank_id"] != POOLED) & (rows[SEGMENT] != POOLED)]
    rows = w.in_order(rows, SEGMENT, "member_bank_id").rename(columns={"member_bank_id": "lender"})
    var = f"VaR {100 * rows['level'].max():.10g}%"
    spec = c.layer(
        "bar",
        x=c.number("var", f"Part of the {var}, in {results.run.conf.currency}", c.MONEY),
        y=c.label(SEGMENT, axis={"ticks": False, "labelPadding": 8}),
        color=c.label("lender", scale=c.bank_colours(set(rows["lender"]), pool=False)),
        tooltip=c.tips(lender="", segment="", expected_loss=c.MONEY, var=c.MONEY),
    ) | c.a_row_each(SEGMENT, 64 if rows[SEGMENT].nunique() < 5 else 24)
    largest = w.written(
        results.reduce(_LARGEST, "portfolio", obligors=OBLIGOR_CONTRIBUTIONS),
        _BY,
        {
            "Bank": ("member_bank_id", w.text),
            "Obligor": ("obligor_id", w.text),
            "Segment": (SEGMENT, w.text),
            "Expected loss": ("expected_loss", w.whole),
            var: ("var", w.whole),
            "Shortfall": ("expected_shortfall", w.whole),
        },
    )
    drawn = rows[[*_BY, "lender", SEGMENT, "expected_loss", "var"]]
    note = "The parts add up to the VaR. Only a model with “contributions: true” has them."
    blocks = [
        Chart("By segment and bank", drawn, spec, by=_BY, width=6, note=note),
        Grid("The largest contributors", largest, labels=3, by=_BY, width=6),
    ]
    unasked = "No model under portfolio.models has “contributions: true”, or none has a loss."
    why = unasked if results.is_done("portfolio") else results.why_empty("portfolio")
    return Section("Contributions", "Contributions to risk", blocks, why)
