"""The headline figures, and what to know before relying on them."""

import pandas as pd

from creditlake.pipeline.report import wording as w
from creditlake.pipeline.report.blocks import BANK, SEGMENT, Grid, Section, Tiles
from creditlake.pipeline.report.results import Results
from creditlake.pipeline.report.tables import BANK_BOOKS, BANK_COMPARISON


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
        Tiles("Headlines", _headlines(results), by=(BANK, SEGMENT)),
        Grid(title, warnings, labels=4, folded=True),
    ]
    return Section("Overview", "Overview", blocks, results.why_empty("parameters"))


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
            (*cell, "One-year expected loss", w.short(book.expected_loss), _of(loss, "the rest")),
        ]
    for row in w.in_order(results.made[BANK_COMPARISON], "parameter").itertuples():
        if row.parameter != "cure_rate":
            detail = ", ".join(filter(None, [w.interval(row), row.method]))
            name = w.PARAMETERS[row.parameter]
            tiles.append((row.bank_id, row.segment, name, w.estimate(row), detail))
    return pd.DataFrame(tiles, columns=[BANK, SEGMENT, "label", "figure", "detail"])


def _of(share: str, whole: str) -> str:
    return share and f"{share} of {whole}"
