"""The closed form against the normal CDF, and loans a second by each method, on one core.

python -m tests.benchmarks.loan_values [LOANS]
"""

import sys
import time

import numpy as np
import pandas as pd
from scipy.special import ndtr

from creditcore.valuation import secured_loan_value
from tests.secured_loans import TODAY, market, valued_loans

MOST_RATIO = 3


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


def mortgages(method, count, assets=1, **terms):
    """The job's kernels on monthly loans with 5 to 30 years left, at the default settings."""
    rng = np.random.default_rng(1)
    maturities = pd.Timestamp(TODAY) + pd.to_timedelta(rng.integers(1826, 10_958, count), "D")
    common = {"pd": 0.01, "payments_per_year": 12, "repayment": "annuity"} | terms
    loans = {f"L{n}": common | {"maturity_date": day} for n, day in enumerate(maturities)}
    home = {"value": 125 / assets, "volatility": 0.12, "carry": 0.03}
    homes = [home | {"loan_id": name} for name in loans for _ in range(assets)]
    given, found = market(methods=[method], loans={"prepayment_fee": 0.01}), []
    taken = seconds(lambda: found.append(valued_loans(loans, homes, given)))
    assert set(found[0]["outcome"]) == {"valued"}
    return count / taken, found[0]["standard_error"].mean()


def main(count=1_000_000):
    closed_form(count)
    delayed = {"enforcement_years": 1.5, "enforcement_cost": 0.1}
    cases = {
        "closed_form, bullets": ("closed_form", count // 50, 1, {"repayment": "bullet"}),
        "cash_flow": ("cash_flow", count // 50, 1, {}),
        "tree": ("tree", 40, 1, {}),
        "longstaff_schwartz": ("longstaff_schwartz", 40, 1, {}),
        "longstaff_schwartz, delayed sale": ("longstaff_schwartz", 20, 1, delayed),
        "longstaff_schwartz, three assets": ("longstaff_schwartz", 20, 3, {}),
    }
    print(f"\n{'':34}{'loans a CPU second':>20}{'standard error per 100':>25}")
    for name, (method, size, assets, terms) in cases.items():
        speed, error = mortgages(method, size, assets, **terms)
        print(f"{name:34}{speed:20,.1f}" + ("" if np.isnan(error) else f"{error:25.3f}"))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
