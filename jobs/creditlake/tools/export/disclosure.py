"""Which pooled figures a bank may see.

A bank knows its own part of each, and can subtract it. So the rules judge what is left.
"""

import pandas as pd

from creditlake.lake.declarations import POOLED
from creditlake.pipeline.report.settings import Export

SHARES = ("defaults", "weight", "money")
PARTS = ["bank_id", "segment", *SHARES, "lowest", "highest"]
"""What a bank adds to a segment's figure: its defaults, its observations, their amount if the
estimator weighs by that, and their range. A null does not apply."""


def suppressed_cells(
    parts: pd.DataFrame, bank: str, segments: set[str], rules: Export
) -> dict[str, str]:
    """Of `segments` and their total, those that `bank` may not see, each with the reason."""
    found = {s: objection(parts[parts["segment"] == s], bank, rules) for s in sorted(segments)}
    # The total less the segments that are shown gives away the rest.
    rest = parts[~parts["segment"].isin([s for s, why in found.items() if why is None])]
    found[POOLED] = objection(parts, bank, rules)
    exposes_rest = (rest["bank_id"] != bank).any() and objection(rest, bank, rules)
    if exposes_rest and not found[POOLED]:
        found[POOLED] = f"less the segments shown, it leaves {exposes_rest}"
    return {segment: why for segment, why in found.items() if why}


def objection(parts: pd.DataFrame, bank: str, rules: Export) -> str | None:
    parts = parts[parts["weight"] > 0]
    if (banks := parts["bank_id"].nunique()) < rules.min_banks:
        return f"too few banks: {banks}, and min_banks is {rules.min_banks}"
    others = parts[parts["bank_id"] != bank]
    sums = others.groupby("bank_id")[list(SHARES)].sum(min_count=1).dropna(axis=1, how="all")
    if "defaults" in sums and (defaults := sums["defaults"].sum()) < rules.min_defaults:
        return (
            f"too few defaults of other banks: {defaults:.0f}, and min_defaults is "
            f"{rules.min_defaults}"
        )
    shares = sums / sums.sum()
    if (largest := shares.max().max()) > rules.max_share:
        return (
            f"mostly one bank: {shares.max(axis=1).idxmax()} is {largest:.0%} of the others, and "
            f"max_share is {rules.max_share:g}"
        )
    if others["lowest"].min() == others["highest"].max():
        return "one value for all the other banks"
    return None
