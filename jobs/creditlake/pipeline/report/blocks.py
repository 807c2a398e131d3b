"""What a section of the page is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd

BANK, SEGMENT, MODEL = "bank_id", "segment", "model"
"""The columns that the reader chooses a value of."""


@dataclass(frozen=True)
class Block:
    title: str
    rows: pd.DataFrame
    by: Sequence[str] = field(default=(), kw_only=True)
    """The choices that pick its rows."""

    note: str = field(default="", kw_only=True)
    width: int = field(default=12, kw_only=True)
    """In twelfths of the page."""

    kind: ClassVar[str]


@dataclass(frozen=True)
class Chart(Block):
    spec: Mapping[str, Any]
    """Vega-Lite, without data. Users' text belongs in `rows` alone, never in an expression."""

    kind = "chart"


@dataclass(frozen=True)
class Grid(Block):
    """A table whose rows are already text, under their headings."""

    labels: int = 1
    """How many of its first columns hold words. The others hold figures."""

    folded: bool = False
    kind = "grid"


@dataclass(frozen=True)
class Tiles(Block):
    """Headline figures: a row each, with `label`, `figure` and `detail`."""

    kind = "tiles"


@dataclass(frozen=True)
class Section:
    name: str
    title: str
    blocks: Sequence[Block]
    if_empty: str
    """Shown if no block has a row."""
