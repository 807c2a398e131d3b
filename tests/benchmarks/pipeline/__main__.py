"""Whole runs against merely storing the data. Name some comparisons to make only those."""

import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path
from statistics import fmean, median

from tests.benchmarks.pipeline import books
from tests.benchmarks.pipeline.measure import measure
from tests.benchmarks.pipeline.months import next_month

_TENTH = {"one": "0[012]*"}


def report(what, ratio, target, at_least=False):
    met = ratio >= target if at_least else ratio <= target
    bound = "at least" if at_least else "at most"
    print(f"{what}: {ratio:.2f} ({bound} {target:.3g}: {'met' if met else 'MISSED'})", flush=True)


def baseline(label, *arguments):
    return measure(label, "tests.benchmarks.pipeline.baselines", *arguments)


@cache
def book(folder):
    print(f"The book has {books.write_parts(folder):,} facility-months.", flush=True)
    return folder


def run(folder, name, *options, **layout):
    conf = books.configure(book(folder), name, **layout)
    return measure(name, "creditlake", "run", conf, *options)


@cache
def whole(folder, form):
    return run(folder, f"run from {form}", form=form)


def demo(folder):
    """The median of three turns, since these are short enough for noise to decide."""
    turns = [
        (
            baseline("one small table", "small_table", folder / f"small{n}").seconds,
            baseline("the same, untuned", "small_table_untuned", folder / f"untuned{n}").seconds,
            measure("demo", "creditlake", "demo", folder / f"demo{n}").seconds,
        )
        for n in range(3)
    ]
    tuned, untuned, ours = map(median, zip(*turns, strict=True))
    report("The demo / one small Delta table, with Spark's defaults", ours / untuned, 2.5)
    report("The demo / one small Delta table, in a Spark tuned for it", ours / tuned, 2.5)


@cache
def copy(folder, form):
    return baseline(f"copy from {form}", "copy", book(folder), form, folder / f"copy-{form}")


def parquet(folder):
    ours = whole(folder, "parquet").seconds
    report("A whole run / Apache Spark's copy", ours / copy(folder, "parquet").seconds, 1)
    bare = baseline("a bare DuckDB script", "duckdb_script", folder)
    report("A whole run / a bare DuckDB script", ours / bare.seconds, 4)


def csv(folder):
    report("The same from CSV", whole(folder, "csv").seconds / copy(folder, "csv").seconds, 1)


def apache(folder):
    """The median of three turns, each between two copies, since the machine's speed wanders."""

    def copied(turn):
        return baseline("a copy", "copy", book(folder), "parquet", folder / f"copy{turn}").seconds

    copies, ratios = [copied(0)], []
    for turn in (1, 2, 3):
        ours = run(folder, f"on Apache Spark, turn {turn}", spark={"engine": "apache"}).seconds
        copies.append(copied(turn))
        ratios.append(ours / fmean(copies[-2:]))
    report("A whole run on Apache Spark / its copy", median(ratios), 2.5)


def delta(folder):
    books.write_delta(book(folder))
    plain, table = (
        run(folder, f"ingest {f}", "--only", "ingest", form=f) for f in ("parquet", "delta")
    )
    report("Ingesting from Delta / from Parquet", table.seconds / plain.seconds, 1.25)


def month(folder):
    """The median of three turns too, since noise can hide all that the longer history adds."""
    turns = [
        [run.seconds for times in (1, 2) for run in next_month(book(folder), times)]
        for _ in range(3)
    ]
    full, more, _, later = map(median, zip(*turns, strict=True))
    report("The next month / the whole run of 60 months", more / full, 0.3)
    report("The next month after 120 months / after 60", later / more, 1.3)


def banks(folder):
    many = run(folder, "30 banks", banks={f"b{n}": f"{n:02}*" for n in range(books.PARTS)})
    report("30 banks / one bank", many.seconds / whole(folder, "parquet").seconds, 2)


def giant(folder):
    """Such an obligor is always in default, so its workouts never end and give no LGD."""
    assumed = {name: {"lgd": 0.4} for name in ("consumer", "credit_line", "mortgage")}
    own = {"banks": _TENTH, "assumptions": assumed}
    skewed = run(folder, "giant obligor", facilities="giant", **own)
    ratio = skewed.seconds / run(folder, "a tenth", **own).seconds
    print(f"With one obligor of 10,000 facilities / without: {ratio:.2f}", flush=True)


def tenfold(folder):
    books.write_tenfold(book(folder))
    large = run(folder, "ten times the book", form="tenfold")
    report("Ten times the rows, time", large.seconds / whole(folder, "parquet").seconds, 11)
    report("Ten times the rows, GB", large.total_mb / 1024, 8)


COMPARISONS = {
    f.__name__: f for f in (demo, parquet, csv, apache, delta, month, banks, giant, tenfold)
}

if __name__ == "__main__":
    scratch = Path(tempfile.mkdtemp(prefix="creditlake-bench-"))
    try:
        for chosen in sys.argv[1:] or COMPARISONS:
            COMPARISONS[chosen](scratch)
    finally:
        shutil.rmtree(scratch)
