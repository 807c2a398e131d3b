"""The ECL kernel against the same formula in dense NumPy, on one core.

python -m tests.benchmarks.provisions [FACILITIES]
"""

import sys
import time
import tracemalloc

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from creditcore.provisions import Book, Link, Outlook, TermStructures, expected_credit_loss
from creditlake.pipeline.provisions.kernel import Basis, provide
from creditlake.pipeline.provisions.settings import Provisions
from creditlake.pipeline.provisions.term_structures import Curves
from creditlake.runtime.udfs import ROWS_PER_BUCKET, Cell

MONTHS, MOST_RATIO, MOST_BYTES = 360, 1, 2e9
DENSE_ROWS = 2_000  # about its fastest, and all at once it would need tens of gigabytes


def outlooks():
    """Paths of 39 months, as the Federal Reserve's are, which revert over two more years."""
    hump = np.sin(np.linspace(0.3, 2.5, 39))
    return [
        Outlook(weight, *(Link(rho, 0, {"z": 1}).cycle(path, 24) for rho in (0.08, 0.03)))
        for weight, depth in ((0.5, 0.2), (0.3, -2.5), (0.2, 1))
        for path in [pd.DataFrame({"z": depth * hump})]
    ]


def loans(count, own_parameters):
    rng = np.random.default_rng(0)
    kinds = count if own_parameters else 20
    return pd.DataFrame(
        {
            "pd": rng.uniform(0.001, 0.1, kinds)[rng.integers(kinds, size=count)],
            "drawn": rng.lognormal(11, 0.5, count),
            "lgd": rng.uniform(0.05, 0.6, count) if own_parameters else 0.3,
            "life": rng.integers(1, MONTHS + 1, count),
            "repayment": "annuity",
            "interest_rate": rng.uniform(0.01, 0.1, count),
            "prepayment": 0.08,
        }
    )


def kernel(rows, paths):
    book = Book(**rows.drop(columns="pd"))
    return expected_credit_loss(book, TermStructures(rows["pd"]), paths).lifetime


def dense(rows, paths):
    """It too shifts only the months of a path."""

    def shifted(rate, cycle):
        found, rho = np.repeat(rate, MONTHS, axis=1), cycle.correlation
        found[:, : len(cycle)] = ndtr((ndtri(rate) - np.sqrt(rho) * cycle.z) / np.sqrt(1 - rho))
        return found

    month, total = np.arange(1, MONTHS + 1), np.zeros(len(rows))
    for start in range(0, len(rows), DENSE_ROWS):
        part = rows[start : start + DENSE_ROWS].drop(columns="repayment")
        yearly, drawn, lgd, life, rate, prepayment = part.to_numpy().T[:, :, None]
        growth = (1 + rate / 12) ** month
        last = (1 + rate / 12) ** life
        ead = drawn * (last - growth / (1 + rate / 12)) / (last - 1)
        discounted = ead / growth * (month <= life)
        for outlook in paths:
            hazard = 1 - (1 - shifted(yearly, outlook.pd)) ** (1 / 12)
            staying = (1 - hazard) * (1 - prepayment) ** (1 / 12)
            chance = hazard * np.cumprod(staying, axis=1) / staying
            losses = (chance * shifted(lgd, outlook.lgd) * discounted).sum(axis=1)
            total[start : start + DENSE_ROWS] += outlook.weight * losses
    return total


def task(rows, paths):
    """All that the job does with one bucket of facilities: stages, ECL and three years' stress."""
    hazards = pd.DataFrame([[0.001], [0.004]], ["rating_map:A", "rating_map:B"], [1])
    basis = Basis(Curves(hazards, "rating_map"), dict(zip("abc", paths, strict=True)), 0.08)
    names = rows.index.astype(str)
    book = rows.rename(columns={"life": "life_months"}).assign(
        **{"bank_id": "b", "segment": "s", "facility_id": names, "obligor_id": names},
        **{"in_default": False, "days_past_due": 0, "status": "normal", "pd_method": "scorecard"},
        **{"rating": "B", "first_rating": "A", "rated_months": 20, "months_since_trigger": np.nan},
        ead=rows["drawn"],
        effective_rate=rows["interest_rate"],
    )
    return provide(Provisions(), {Cell("b", "s"): basis}, book)


def timed(work, *arguments):
    started = time.process_time()
    return work(*arguments), time.process_time() - started


def traced(work, *arguments):
    tracemalloc.start()
    found = *timed(work, *arguments), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return found


def main(count=1_000_000):
    paths, rows = outlooks(), loans(count, own_parameters=True)
    expected, baseline = timed(dense, rows, paths)  # its time does not depend on the parameters
    print(f"{count:,} annuities of 1 to {MONTHS} months, three outlooks. Dense: {baseline:.1f} s")
    graded = loans(count, own_parameters=False)
    for name, book in (("A PD and an LGD each", rows), ("20 grades", graded)):
        found, taken, peak = traced(kernel, book, paths)
        assert book is not rows or np.allclose(found, expected, rtol=1e-9)
        is_met = taken <= MOST_RATIO * baseline and peak < MOST_BYTES
        print(
            f"{name}: {taken:.1f} s, ratio {taken / baseline:.2f}, peak {peak / 1e9:.2f} GB. "
            f"Targets {MOST_RATIO} and {MOST_BYTES / 1e9:g} GB: {'met' if is_met else 'MISSED'}"
        )
    _, taken, peak = traced(task, graded[:ROWS_PER_BUCKET], paths)
    print(f"A task of the job, with its stages and stress: {taken:.1f} s, peak {peak / 1e9:.2f} GB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
