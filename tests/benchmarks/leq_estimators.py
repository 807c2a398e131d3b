"""Every LEQ estimator with its interval, on a tenth of the observations and on all.

python -m tests.benchmarks.leq_estimators [OBSERVATIONS]
"""

import sys
import time

from creditcore.ead import (
    CONSTANT_METHODS,
    METHODS,
    Driver,
    LeqEstimator,
    compare_estimators,
    leq_profiles,
)
from tests.benchmarks._memory import peak_gigabytes
from tests.credit_lines import observations

DRIVERS = (Driver("utilisation"), Driver("credit_limit", "log"), Driver("rating", "category"))
MOST_GROWTH, MOST_GIGABYTES = 15, 2


def seconds(work, *arguments):
    started = time.process_time()
    work(*arguments)
    return time.process_time() - started


def measure(count, intervals=True):
    """CPU seconds of each step: without resampling, and with the job's default resamples."""
    rows, times = observations(count // 10, months=10), {}
    estimators = [LeqEstimator(method, drivers=DRIVERS) for method in METHODS]
    for estimator in estimators:
        resamples = 1000 if estimator.method in CONSTANT_METHODS else 200
        bare = min(seconds(estimator.fit, rows, 0) for _ in range(2))
        times[estimator.method] = bare, seconds(estimator.fit, rows, resamples * intervals)
    times["profiles"] = (seconds(leq_profiles, rows),) * 2
    times["comparison"] = (seconds(compare_estimators, rows, estimators),) * 2
    times["all"] = tuple(map(sum, zip(*times.values(), strict=True)))
    return times


def main(count=1_000_000):
    measure(2000, intervals=False)  # imports
    small, large = measure(count // 10), measure(count)
    print(f"CPU seconds on {count // 10:,} and {count:,} observations")
    print(f"{'':20}{'the estimate':>27}{'with its interval':>27}")
    for name in small:
        pairs = zip(small[name], large[name], strict=True)
        print(f"{name:20}" + "".join(f"{a:10.3f}{b:9.3f}{b / a:7.1f}x" for a, b in pairs))
    growth = max(b / a for a, b in zip(small["all"], large["all"], strict=True))
    peak = peak_gigabytes()
    for text, met in [
        (f"Ten times the rows: {growth:.1f}x, target {MOST_GROWTH}x", growth <= MOST_GROWTH),
        (f"Peak memory: {peak:.2f} GB, target {MOST_GIGABYTES} GB", peak < MOST_GIGABYTES),
    ]:
        print(f"{text}: {'met' if met else 'MISSED'}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
