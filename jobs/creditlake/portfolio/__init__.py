"""The `portfolio` job: expected losses, and the loss distribution of each bank and of the pool."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from creditcore import portfolio as core
from creditlake.job import Run
from creditlake.portfolio._book import by_obligor, read_book
from creditlake.portfolio._reduce import reduce_book
from creditlake.tables.portfolio import EXPECTED_LOSSES, LOSS_DISTRIBUTION, PORTFOLIO_RISK

OUTPUTS = (EXPECTED_LOSSES, PORTFOLIO_RISK, LOSS_DISTRIBUTION)


@dataclass(frozen=True)
class _Losses:
    def reduce(self, obligors: pd.DataFrame) -> core.BookSummary:
        return core.summarise(obligors["loss"], obligors["pd"])

    def merge(self, parts: Sequence[core.BookSummary]) -> core.BookSummary:
        return core.BookSummary.merge(parts)


def execute(run: Run) -> None:
    settings = run.conf.portfolio
    book = read_book(run)
    run.write(EXPECTED_LOSSES, book)
    risk, points = [], []
    for bank, summaries in reduce_book(by_obligor(book), [_Losses()]).items():
        for name, model in settings.models.items():
            dependence = core.Gumbel(model.alpha) if model.kind == "gumbel" else core.Independent()
            with warnings.catch_warnings(record=True, action="always") as caught:
                losses = core.summary_distribution(summaries[_Losses()], dependence)
                rows: list[tuple[str, float | None, float]] = [
                    ("expected_loss", None, losses.mean),
                    ("std", None, losses.std),
                ]
                for level in settings.levels:
                    rows += [
                        ("var", level, losses.quantile(level)),
                        ("expected_shortfall", level, losses.expected_shortfall(level)),
                        ("economic_capital", level, losses.economic_capital(level)),
                    ]
            if caught:
                run.warn("coarse_grid", f"Model {name}: {caught[0].message}", bank)
            risk += [(bank, name, *row) for row in rows]
            loss, probability = losses.condensed(settings.distribution_rows)
            table = {"loss": loss, "probability": probability, "cumulative": probability.cumsum()}
            points.append(pd.DataFrame(table).assign(bank_id=bank, model=name))
    if points:
        run.write(PORTFOLIO_RISK, pd.DataFrame(risk, columns=PORTFOLIO_RISK.names))
        run.write(LOSS_DISTRIBUTION, pd.concat(points))
