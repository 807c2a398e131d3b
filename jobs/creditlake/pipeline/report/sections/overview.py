"""The headline figures, and what to know before relying on them."""

from typing import Any

import pandas as pd

from creditlake.lake.declarations import POOLED
from creditlake.pipeline.portfolio.tables import DEPENDENCE_ESTIMATES, PORTFOLIO_RISK
from creditlake.pipeline.report import wording as w
from creditlake.pipeline.report.blocks import BANK, SEGMENT, Grid, Section, Tiles
from creditlake.pipeline.report.membership import FIGURES
from creditlake.pipeline.report.results import Results
from creditlake.pipeline.report.tables import BANK_BOOKS, BANK_COMPARISON, POOL_COVERAGE


def overview(results: Results) -> Section:
    warnings = w.written(
        w.in_order(results.warnings(), BANK, SEGMENT, "message"),
        (),
        {
            "Bank": (BANK, w.text),
            "Segment": (SEGMENT, w.text),
            "Job": ("job", w.text),
            "Warning": ("message", w.text),
        },
    )
    title = f"Warnings to read before the figures: {len(warnings):,}"
    blocks = [
        Grid("Banks in the pool's figures", _covered(results), by=(SEGMENT,), labels=3),
        Tiles("Headlines", _headlines(results), by=(BANK, SEGMENT)),
        Grid(title, warnings, labels=4, folded=True),
    ]
    return Section("Overview", "Overview", blocks, results.why_empty("parameters"))


def _covered(results: Results) -> pd.DataFrame:
    """A line for the figures that cover the same banks. A lone bank is no pool."""
    rows, lines = results.made[POOL_COVERAGE], []
    for segment, own in rows.groupby(SEGMENT) if rows[BANK].nunique() > 1 else ():
        alike: dict[tuple[str, ...], list[str]] = {}
        for figure, name in FIGURES.items():
            if len(banks := own[own["figure"] == figure]):
                sides = (banks[BANK][banks["covered"] == side] for side in (True, False))
                alike.setdefault(tuple(map(", ".join, sides)), []).append(name)
        lines += [(segment, ", ".join(names), *sides) for sides, names in alike.items()]
    return pd.DataFrame(lines, columns=[SEGMENT, "Figures", "Cover", "Lack"])


def _headlines(results: Results) -> pd.DataFrame:
    tiles = []
    for book in results.made[BANK_BOOKS].itertuples():
        cell, performing = (book.bank_id, book.segment), book.ead - book.ead_in_default
        in_default, loss = (
            w.percent(part / whole if whole else None, 2)
            for part, whole in ((book.ead_in_default, book.ead), (book.expected_loss, performing))
        )
        tiles += [
            (*cell, "Exposure", w.short(book.ead), f"{w.whole(book.facilities)} facilities"),
            (*cell, "In default", w.short(book.ead_in_default), _of(in_default, "the exposure")),
            (
                *cell,
                "One-year expected loss",
                w.short(book.expected_loss),
                _of(loss, "the rest, by exposure"),
            ),
            (*cell, "Expected loss in default", w.short(book.loss_in_default), ""),
        ]
    for row in w.in_order(results.made[BANK_COMPARISON], "parameter").itertuples():
        if row.parameter != "cure_rate":
            detail = ", ".join(filter(None, [w.interval(row), row.method, _weighting(row)]))
            name = w.PARAMETERS[row.parameter]
            tiles.append((row.bank_id, row.segment, name, w.estimate(row), detail))
    return pd.DataFrame(
        [*tiles, *_tail_losses(results)], columns=[BANK, SEGMENT, "label", "figure", "detail"]
    )


def _weighting(row: Any) -> str:
    """The expected loss weighs by exposure, so it is not the product of these."""
    if row.method == "assumed" or row.parameter != "pd":
        return ""
    return "by number of facilities, not by exposure"


def _tail_losses(results: Results) -> list[tuple[str, ...]]:
    risk = w.loss_measures(results.fetch(PORTFOLIO_RISK, "portfolio"))
    risk = risk[(risk["model"] == w.HEADLINE) & (risk["measure"] == "var")]
    fits, detail = results.fetch(DEPENDENCE_ESTIMATES, "portfolio"), w.HEADLINE
    for fit in fits[fits["model"] == w.HEADLINE].itertuples():
        source = "Basel's" if fit.source == "basel" else "estimated"
        detail += f", {source} {fit.parameter} {fit.value:.3g}"
    highest = risk[risk["level"] == risk["level"].max()].itertuples()
    return [(row.bank_id, POOLED, row.name, w.short(row.value), detail) for row in highest]


def _of(share: str, whole: str) -> str:
    return share and f"{share} of {whole}"
