"""Lines that were renewed under a new number."""

import numpy as np
import pandas as pd

from creditcore._arrays import Ints
from creditcore._panel import NEVER, codes, identity, require


def chain_lines(
    rows: pd.DataFrame, line: Ints, defaulted: Ints, outcomes: pd.Series, gap_months: int
) -> tuple[Ints, Ints]:
    """By line number: the first line of its chain, and the month in which it was replaced.

    `rows` is a tidy panel with its `line` numbers; `defaulted` has those of the episodes. Where
    two lines could have replaced one, or one two, none is chained.
    """
    require(rows, "panel", ["obligor_id"])
    alike = [*identity(rows, "obligor_id"), *({"segment"} & set(rows))]
    spans = (
        pd.DataFrame(
            {
                "line": line,
                "owner": codes([rows], alike)[0],
                "month": rows["month"].to_numpy(),
                "limited": rows["credit_limit"].to_numpy(dtype=np.float64) > 0,
                "closed": (rows["status"] == "closed").to_numpy(),
                "written_off": (rows["status"] == "written_off").to_numpy(),
            }
        )
        .groupby(["owner", "line"], as_index=False)
        .agg(
            first=("month", "min"),
            last=("month", "max"),
            **{name: (name, "max") for name in ("limited", "closed", "written_off")},
        )
    )
    spans = spans[spans["limited"]]
    failed = spans["written_off"] | spans["line"].isin(defaulted[outcomes.to_numpy() != "cured"])
    pairs = spans[~failed].merge(spans, on="owner", suffixes=("_old", "_new"))
    gap = pairs["first_new"] - pairs["last_old"]
    # Without a closing row, a line seen in the new one's first month may well still be open.
    has_ended = (gap > 0) | ((gap == 0) & pairs["closed_old"])
    pairs = pairs[has_ended & (gap <= gap_months) & (pairs["first_old"] < pairs["first_new"])]
    pairs = pairs[
        ~pairs["line_old"].duplicated(keep=False) & ~pairs["line_new"].duplicated(keep=False)
    ]

    count = int(max(line.max(initial=-1), defaulted.max(initial=-1))) + 1
    chain, until = np.arange(count), np.full(count, NEVER)
    chain[pairs["line_new"]], until[pairs["line_old"]] = pairs["line_old"], pairs["first_new"]
    while (chain[chain] != chain).any():
        chain = chain[chain]
    return chain, until
