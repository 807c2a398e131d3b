"""The memory of the largest task, for a pool's default estimators and for ten times that pool.

python -m tests.benchmarks.large_pool [ROWS_PER_PIECE]

Without an engine, so that one task's memory can be told from another's. The pools have two pieces
and twenty, of a fortieth of a job's size unless given.
"""

import datetime as dt
import pickle
import sys
import tracemalloc
from functools import partial, reduce

import numpy as np

from creditcore._pieces import in_passes
from creditlake.pipeline.parameters.leq.cell import Plan, estimate_cell
from creditlake.pipeline.parameters.lgd.cell import CellEstimator
from creditlake.pipeline.parameters.settings.leq import LeqEstimation
from creditlake.pipeline.parameters.settings.lgd import LgdEstimation
from creditlake.pipeline.realised.settings import BASE, LeqPolicy, LgdPolicy
from creditlake.pipeline.realised.summaries import summarise
from creditlake.pipeline.realised.variants import Variants
from creditlake.runtime.pieces import ROWS_PER_PIECE
from creditlake.runtime.udfs import Cell
from tests.credit_lines import observations
from tests.forecasts import projections_of, workouts_of
from tests.pieces import split
from tests.worlds import World, simulate

CELL, AS_OF, MOST_GROWTH = Cell("ALL", "ALL"), dt.date(2024, 12, 31), 1.25


def episodes(count):
    """Projected workouts of a simulated book, drawn again and again, with losses made unequal."""
    rng = np.random.default_rng(0)
    rows = projections_of(workouts_of(simulate(World()))).drop(columns="losses", errors="ignore")
    rows = rows.sample(count, replace=True, random_state=0, ignore_index=True)
    names = [f"F{number:08}" for number in range(count)]
    for name in ("lgd", "projected_lgd"):
        rows[name] *= rng.uniform(0.9, 1.1, count)
    rows["recoveries"] = [rng.random(months).tobytes() for months in rng.integers(1, 40, count)]
    return rows.assign(bank_id="alpha", facility_id=names, obligor_id=names, variant=BASE)


def peak(call):
    """Its result, and the most megabytes that it held."""
    tracemalloc.start()
    found = call()
    most = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return found, most


def in_one_task(estimate, rows):
    packed = pickle.dumps(rows)
    return peak(lambda: estimate(pickle.loads(packed)))[1]


def spread(estimate, rows, count):
    """The peak of the task with the largest piece, the largest merged tally, and the passes."""
    *others, largest = sorted(split(rows, count)[:count], key=len)
    packed, tasks, tallies = pickle.dumps(largest), [], []

    def run(asked):
        first, most = peak(lambda: asked.tally(pickle.loads(packed)))
        merged = reduce(asked.merge, map(asked.tally, others), first)
        tasks.append(most)
        tallies.append(len(pickle.dumps(merged)) / 1e6)
        return merged

    in_passes(estimate, run)
    return max(tasks), max(tallies), len(tasks)


def main(piece=ROWS_PER_PIECE // 40):
    first, second = (LgdEstimation(incomplete={"treatment": t}) for t in ("ignore", "projected"))
    plan = Plan(LeqEstimation(), LeqPolicy(), AS_OF, {CELL: (2020, 2021)})
    variants = Variants({BASE: None}, AS_OF, second.estimator())
    estimators = {
        "LEQ": partial(estimate_cell, plan, CELL),
        "LGD, edition 1": partial(
            CellEstimator(first, LgdPolicy(), AS_OF, frozenset(), True), CELL
        ),
        "LGD, edition 2": partial(CellEstimator(second, LgdPolicy(), AS_OF), CELL),
        "Recoveries": partial(summarise, variants, CELL),
    }
    lines, defaults = observations(2 * piece, months=10), episodes(20 * piece)
    print(f"{'MB':16}{'rows':>10}{'in one task':>13}{'largest task':>14}{'tally':>8}{'passes':>8}")
    for name, estimate in estimators.items():
        tasks = []
        for count in (2, 20):
            rows = (lines if name == "LEQ" else defaults)[: count * piece]
            whole, (task, tally, passes) = (
                in_one_task(estimate, rows),
                spread(estimate, rows, count),
            )
            print(f"{name:16}{len(rows):10,}{whole:13.1f}{task:14.1f}{tally:8.1f}{passes:8}")
            tasks.append(task)
        growth = tasks[1] / tasks[0]
        verdict = "met" if growth <= MOST_GROWTH else "MISSED"
        print(f"  Ten times the pool: {growth:.2f}x, target {MOST_GROWTH}x: {verdict}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
