"""The book: a row a facility, and from that a row an obligor."""

from collections.abc import Collection
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from creditlake.pipeline.ingest.tables.history import BALANCES, EXPOSURES
from creditlake.pipeline.parameters.tables.estimates import LIVE_PARAMETERS
from creditlake.pipeline.parameters.tables.live import read_live_parameters
from creditlake.pipeline.portfolio.settings import Settings
from creditlake.runtime.run import NothingToDo, Run

NO_SECTOR = "unspecified"
SEPARATOR = "\x1f"
_OBLIGOR = ["bank_id", "obligor_id"]
_SHARED = ["bank_id", "obligor_id", "counterparty_id", "sector", "pd", "lgd", "ead"]


def read_book(run: Run[Settings]) -> DataFrame:
    """Each bank's `exposures` if it sent any, and otherwise its live facilities.

    A live facility's figures may be null: see `refuse_incomplete`.
    """
    given, others = run.banks_with(EXPOSURES), _live_banks(run)
    for bank in sorted(set(given) & set(run.banks_with(BALANCES))):
        run.warn(
            "exposures_replace_book",
            "Portfolio figures rest on the `exposures` sent, where nothing is in default, and not "
            "on the balances. To use the live book again, send `exposures` with only its header.",
            bank,
        )
    parts = []
    if given:
        parts.append(
            run.read(EXPOSURES, given).select(
                *_SHARED,
                F.lit(None).cast("string").alias("facility_id"),
                F.lit(EXPOSURES.name).alias("segment"),
                F.lit(False).alias("in_default"),
            )
        )
    if others and run.has(LIVE_PARAMETERS):
        live = run.read(LIVE_PARAMETERS, others)
        parts.append(live.select(*_SHARED, "facility_id", "segment", "in_default"))
    if not parts:
        raise NothingToDo("no bank has a live facility or has sent exposures")
    loss = F.col("ead") * F.col("lgd")
    book = reduce(lambda one, other: one.unionByName(other), parts)
    return book.withColumns({"loss": loss, "expected_loss": F.col("pd") * loss})


def refuse_incomplete(run: Run[Settings]) -> None:
    """Stop, naming the assumptions that would give every live facility its figures."""
    read_live_parameters(run, _live_banks(run))


def _live_banks(run: Run[Settings]) -> list[str]:
    given = run.banks_with(EXPOSURES)
    return [bank for bank in run.conf.banks if bank not in given]


def by_obligor(book: DataFrame, classed: Collection[str] = ()) -> DataFrame:
    """An obligor's performing facilities as one loss, at the PD that keeps their expected loss.

    Its sector and counterparty are those of the largest. An obligor with all of them in default
    stays, with nothing at risk, so that its bank does too. `classed` are the segments that have an
    IRB asset class.
    """
    incomplete = F.isnull("expected_loss")
    performing = ~F.col("in_default") & ~incomplete
    pd = F.when(performing, F.col("pd"))
    unclassed = F.collect_set(F.when(~F.col("segment").isin(*classed), F.col("segment")))
    name = F.upper("counterparty_id")
    sums = book.groupBy(*_OBLIGOR).agg(
        *(steady_sum(F.when(performing, F.col(n))).alias(n) for n in ("loss", "ead")),
        steady_sum(pd * F.col("loss")).alias("expected_loss"),
        F.min(pd).alias("least_pd"),
        F.max(pd).alias("most_pd"),
        F.min("sector").alias("sector"),
        F.min(name).alias("name"),
        _differ(name).alias("has_two_names"),
        F.max(incomplete).alias("incomplete"),
        (F.concat_ws(SEPARATOR, unclassed) if classed else F.lit("")).alias("unclassed"),
    )
    # The largest of several is slow to find, so it is sought only where the labels differ.
    mixed = book.groupBy(*_OBLIGOR).agg((_differ(F.col("sector")) | _differ(name)).alias("mixed"))
    largest = (
        book.join(mixed.where("mixed"), _OBLIGOR, "left_semi")
        .groupBy(*_OBLIGOR)
        .agg(
            F.max(F.when(F.isnotnull("sector"), F.struct(performing, "ead", "sector"))).alias(
                "main"
            ),
            F.max(F.when(F.isnotnull(name), F.struct("ead", name.alias("name")))).alias("named"),
        )
        .select(*_OBLIGOR, F.col("main.sector").alias("main"), F.col("named.name").alias("named"))
    )
    return sums.join(largest, _OBLIGOR, "left").select(
        *_OBLIGOR,
        F.coalesce("main", "sector", F.lit(NO_SECTOR)).alias("sector"),
        *(F.coalesce(n, F.lit(0.0)).alias(n) for n in ("ead", "loss")),
        mean_pd().alias("pd"),
        "incomplete",
        "unclassed",
        F.coalesce("named", "name").alias("counterparty_id"),
        "has_two_names",
    )


def _differ(label: Column) -> Column:
    return F.coalesce(F.min(label) != F.max(label), F.lit(False))


def steady_sum(amount: Column) -> Column:
    """A sum that is the same to its last digit in any order: of parts that add without rounding."""
    step, rest, sums = 2.0**30, amount, []
    for _ in range(3):
        sums.append(F.sum(F.rint(rest)))
        rest = (rest - F.rint(rest)) * step
    return sums[0] + (sums[1] + sums[2] / step) / step


def mean_pd() -> Column:
    """Of the sums `expected_loss` and `loss`, between `least_pd` and `most_pd`."""
    # The bounds keep a PD that all the parts share free of rounding error.
    weighted = F.greatest(F.col("expected_loss") / F.nullif("loss", F.lit(0.0)), "least_pd")
    return F.coalesce(F.least(weighted, "most_pd"), F.lit(0.0))
