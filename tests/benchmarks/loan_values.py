"""The closed form against the normal CDF, and loans a second by each method, on one core.

python -m tests.benchmarks.loan_values [LOANS]
"""

import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from creditcore.valuation import secured_loan_value
from tests.benchmarks._memory import peak_gigabytes
from tests.secured_loans import TODAY, market, valued_loans

MOST_RATIO = 3
LEAST_GAIN = 10
FIGURES = ["value", "standard_error", "expected_loss", "prepayment_probability"]


def seconds(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def closed_form(count):
    """Every argument is an array and every loan has a senior claim: the dearest case."""
    rng = np.random.default_rng(0)
    ranges = {
        "collateral": (50, 200),
        "claim": (40, 120),
        "senior": (1, 30),
        "rate": (0, 0.05),
        "carry": (0, 0.04),
        "volatility": (0.05, 0.4),
        "years": (0.5, 20),
    }
    loans = {name: rng.uniform(*ends, count) for name, ends in ranges.items()}
    scores = rng.normal(size=(4, count))
    works = (lambda: secured_loan_value(**loans).value, lambda: [ndtr(row) for row in scores])
    own, baseline = np.min([[seconds(work) for work in works] for _ in range(7)], axis=0)
    ratio = own / baseline
    print(f"Closed form of {count:,} loans: {own:.3f} s; four normal CDFs: {baseline:.3f} s")
    print(f"Ratio {ratio:.2f}, target {MOST_RATIO}: {'met' if ratio <= MOST_RATIO else 'MISSED'}")


def mortgages(method, count, assets=1, compiled=False, **terms):
    """The job's kernels on monthly loans with 5 to 30 years left, at the default settings."""
    rng = np.random.default_rng(1)
    maturities = pd.Timestamp(TODAY) + pd.to_timedelta(rng.integers(1826, 10_958, count), "D")
    common = {"pd": 0.01, "payments_per_year": 12, "repayment": "annuity"} | terms
    loans = {f"L{n}": common | {"maturity_date": day} for n, day in enumerate(maturities)}
    home = {"value": 125 / assets, "volatility": 0.12, "carry": 0.03}
    homes = [home | {"loan_id": name} for name in loans for _ in range(assets)]
    given, found = market(methods=[method], loans={"prepayment_fee": 0.01}), []
    given = replace(given, compiled=compiled)
    taken = seconds(lambda: found.append(valued_loans(loans, homes, given)))
    assert set(found[0]["outcome"]) == {"valued"}
    return count / taken, found[0]


def compiled_against_plain(name, method, count, **terms):
    """The plain method is the baseline. The two take turns, and must give the same figures."""
    mortgages(method, 1, compiled=True, **terms)  # compiles, or reads the cache
    plain = fast = 0
    for _ in range(2):
        speed, wanted = mortgages(method, count, **terms)
        plain = max(plain, speed)
        speed, found = mortgages(method, count, compiled=True, **terms)
        fast = max(fast, speed)
        np.testing.assert_allclose(found[FIGURES], wanted[FIGURES], rtol=1e-9, atol=1e-11)
    verdict = "met" if fast >= LEAST_GAIN * plain else "MISSED"
    show(name, fast, found, f"{plain:8.1f}{fast / plain:7.1f}  target {LEAST_GAIN}: {verdict}")


def show(name, speed, found, more=""):
    error = f"{found['standard_error'].mean():15.3f}".replace("nan", "   ")
    print(f"{name:34}{speed:20,.1f}{error}{more}".rstrip())


def main(count=1_000_000):
    closed_form(count)
    print(f"\n{'':34}{'loans a CPU second':>20}{'error per 100':>15}{'plain':>8}{'ratio':>7}")
    show("closed_form, bullets", *mortgages("closed_form", count // 50, repayment="bullet"))
    show("cash_flow", *mortgages("cash_flow", count // 50))
    delayed = {"enforcement_years": 1.5, "enforcement_cost": 0.1}
    for method in ("tree", "longstaff_schwartz"):
        compiled_against_plain(method, method, 150)
        compiled_against_plain(f"{method}, delayed sale", method, 100, **delayed)
    show("longstaff_schwartz, three assets", *mortgages("longstaff_schwartz", 20, 3))
    print(f"Peak memory: {peak_gigabytes():.2f} GB")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
