"""What the pass that reduces a book also notes of it, so that no check needs a pass of its own."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from creditlake.pipeline.portfolio.book import SEPARATOR


@dataclass(frozen=True)
class Census:
    obligors: int
    ead: float
    loss: float  # if every obligor defaults
    incomplete: bool  # some facility lacks a PD, an LGD or an EAD
    unclassed: frozenset[str]  # segments without an IRB asset class


@dataclass(frozen=True)
class CensusTaker:
    def reduce(self, obligors: pd.DataFrame) -> Census:
        return Census(
            int((obligors["ead"] > 0).sum()),
            float(obligors["ead"].sum()),
            float(obligors["loss"].sum()),
            bool(obligors["incomplete"].any()),
            frozenset(SEPARATOR.join(obligors["unclassed"].unique()).split(SEPARATOR)) - {""},
        )

    def merge(self, parts: Sequence[Census]) -> Census:
        return Census(
            sum(part.obligors for part in parts),
            sum(part.ead for part in parts),
            sum(part.loss for part in parts),
            any(part.incomplete for part in parts),
            frozenset(name for part in parts for name in part.unclassed),
        )


CENSUS = CensusTaker()
