"""Whole runs against merely storing the data. Name some comparisons to make only those."""

import shutil
import sys
import tempfile
from functools import cache
from pathlib import Path
from statistics import median

from tests.benchmarks.pipeline import books
from tests.benchmarks.pipeline.measure import measure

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


@cache
def tenth(folder):
    return run(folder, "a tenth", banks=_TENTH)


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
    report("The demo / one small Delta table, with a run's settings", ours / tuned, 4)
    report("The demo / one small Delta table, with Spark's defaults", ours / untuned, 4)


def _against_copy(folder, form):
    floor = baseline(f"copy from {form}", "copy", book(folder), form, folder / f"copy-{form}")
    report(f"A whole run / a copy, from {form}", whole(folder, form).seconds / floor.seconds, 5)


def parquet(folder):
    _against_copy(folder, "parquet")


def csv(folder):
    _against_copy(folder, "csv")


def scaling(folder):
    large, small = whole(folder, "parquet"), tenth(folder)
    report("Ten times the rows, time", large.seconds / small.seconds, 10)
    report("Ten times the rows, driver's Python memory", large.driver_mb / small.driver_mb, 1.5)


def banks(folder):
    many = run(folder, "30 banks", banks={f"b{n}": f"{n:02}*" for n in range(books.PARTS)})
    report("30 banks / one bank", many.seconds / whole(folder, "parquet").seconds, 2)


def month(folder):
    full = run(folder, "monthly", "--only", "ingest", banks={"one": "??"}, mode="add")
    more = run(folder, "monthly", "--only", "ingest", banks={"one": "*"}, mode="add")
    report("One more month / a full ingest", more.seconds / full.seconds, 1 / 3)


def giant(folder):
    skewed = run(folder, "giant obligor", banks=_TENTH, facilities="giant")
    ratio = skewed.seconds / tenth(folder).seconds
    print(f"With one obligor of 10,000 facilities / without: {ratio:.2f}", flush=True)


def realised(folder):
    whole(folder, "parquet")
    conf = folder / "run from parquet" / "conf.yaml"
    both = baseline("realised, both ways", "call_an_obligor", conf)
    ours, theirs = map(float, both.output.split())
    print(f"  in a warm session: realised {ours:.1f} s, a call an obligor {theirs:.1f} s")
    report("A call an obligor / realised", theirs / ours, 25, at_least=True)


COMPARISONS = {f.__name__: f for f in (demo, parquet, csv, scaling, banks, month, giant, realised)}

if __name__ == "__main__":
    scratch = Path(tempfile.mkdtemp(prefix="creditlake-bench-"))
    try:
        for chosen in sys.argv[1:] or COMPARISONS:
            COMPARISONS[chosen](scratch)
    finally:
        shutil.rmtree(scratch)
