"""Whether two versions of a result hold the same figures."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from creditlake.lake.declarations import Table
from creditlake.runtime.reductions import Slice, reduce_rows
from creditlake.tools.repeat.vacuumed import is_gone

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

ROUNDING = 1e-9
"""Sums taken in another order, as on other cores, differ by less than this share."""

# A figure that is itself rounding noise, such as a check's error, has no digits to agree on.
_SMALLEST_SCALE = 1e-3
_FAINT = 1e-12

# These are a small part of a whole, or a small difference from it, and carry its rounding.
_WHOLES = {
    ("loss_distribution", "probability"): "1e0",
    ("loss_checks", "mean_error"): "1e0",
    ("loss_checks", "std_error"): "1e0",
    ("tranche_losses", "expected_loss"): "1e-3 * ({detachment} - {attachment})",
}


@dataclass(frozen=True)
class Verdict:
    outcome: Literal["identical", "rounding", "different", "vacuumed"]
    rows: int = 0
    differing: int = 0
    largest: float = 0
    """The largest relative difference between two paired figures."""


def compare(then: Slice, now: Slice, spark: "SparkSession") -> Verdict:
    if then.version is None and now.version is None:
        return Verdict("identical")
    sides = {"past": then, "again": now}
    try:
        # A column that a later release added has nothing to be compared with.
        known = then.lake.columns(then.table, then.version)
        found = (
            reduce_rows(_differences(now.table, known), sides, spark)
            .astype(float)
            .fillna(0)
            .iloc[0]
        )
    except Exception as error:
        if not is_gone(error):
            raise
        return Verdict("vacuumed")
    rows, differing, largest = int(found["pairs"]), int(found["differing"]), found["largest"]
    if differing:
        return Verdict("different", rows, differing, largest)
    return Verdict("rounding" if largest else "identical", rows, 0, largest)


def _differences(table: Table, known: Collection[str]) -> str:
    """Rows pair on every column but their figures, and then by the order of those."""
    columns = [c for c in table.stored_columns if c.name in table.names and c.name in known]
    labels = ", ".join(f"`{c.name}`" for c in columns if c.type != "double")
    doubles = [c.name for c in columns if c.type == "double"]
    figures = [f"`{name}`" for name in sorted(doubles, key=lambda name: name not in table.key)]
    # Rounding decides whether such a loss has a row at all, so it must not shift the other pairs.
    faint, within = "FALSE", labels
    if table.name == "loss_distribution":
        faint, within = f"abs(probability) < {_FAINT:e}", f"{labels}, faint_"
    then, again = (f"(SELECT *, {faint} AS faint_ FROM {{{n}}}) AS own" for n in ("past", "again"))
    place = f"row_number() OVER (PARTITION BY {within} ORDER BY {', '.join(figures) or labels})"
    side = f"{', '.join([labels, *figures])}, faint_, {place} AS place_"
    # Each sum is of one value. Unlike max, it keeps a NaN in both engines.
    both = "".join(
        f", sum(CASE WHEN side_ = {number} THEN {figure} END) AS {letter}{n}"
        for n, figure in enumerate(figures)
        for number, letter in enumerate("ab")
    )
    past = {figure.strip("`"): f"a{n}" for n, figure in enumerate(figures)}
    wholes = [_WHOLES.get((table.name, name), f"{_SMALLEST_SCALE:e}") for name in past]
    gaps = [_gap(f"a{n}", f"b{n}", whole.format(**past)) for n, whole in enumerate(wholes)]
    if table.name == "loss_distribution":  # where hardly any probability lies, a loss is noise
        loss, chance = figures.index("`loss`"), figures.index("`probability`")
        weight = f"least(greatest(a{chance}, b{chance}) / {_SMALLEST_SCALE:e}, 1e0)"
        gaps[loss] = f"({gaps[loss]}) * {weight}"
    return f"""
        SELECT count(*) AS pairs,
               sum(CASE WHEN faint_ THEN 0 WHEN sides < 2 OR gap > {ROUNDING:e} THEN 1
                        ELSE 0 END) AS differing,
               max(CASE WHEN faint_ THEN least(gap, {_FAINT:e})
                        WHEN sides = 2 THEN gap END) AS largest
        FROM (SELECT sides, faint_, greatest({", ".join([*gaps, "0e0", "0e0"])}) AS gap
              FROM (SELECT faint_, count(*) AS sides {both}
                    FROM (SELECT 0 AS side_, {side} FROM {then}
                          UNION ALL SELECT 1 AS side_, {side} FROM {again}) AS stacked
                    GROUP BY {labels}, faint_, place_) AS paired) AS measured"""


def _gap(a: str, b: str, least: str) -> str:
    scale = f"greatest(abs({a}), abs({b}), {least})"
    return f"""CASE WHEN {a} IS NULL AND {b} IS NULL THEN 0e0
                    WHEN {a} IS NULL OR {b} IS NULL THEN 1e0
                    WHEN {a} = {b} OR (isnan({a}) AND isnan({b})) THEN 0e0
                    ELSE nanvl(abs({a} - {b}) / {scale}, 1e0) END"""
