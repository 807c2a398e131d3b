"""Bootstrapping the mean of 100,000 defaults, against `scipy.stats.bootstrap` in the same run."""

import time
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from creditcore.lgd import bootstrap_lgd

DEFAULTS, RESAMPLES = 100_000, 2000


def seconds(call):
    """The least CPU time of three calls, and the result."""
    times = []
    for _ in range(3):
        started = time.process_time()
        result = call()
        times.append(time.process_time() - started)
    return min(times), result


def peak_megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    lgd = np.random.default_rng(0).beta(0.4, 0.7, DEFAULTS)
    episodes = pd.DataFrame({"lgd": lgd, "complete": True})

    def baseline(batch):
        return stats.bootstrap(
            (lgd,),
            np.mean,
            n_resamples=RESAMPLES,
            batch=batch,
            confidence_level=0.9,
            method="percentile",
            rng=0,
        ).confidence_interval

    # Unbatched, SciPy holds every resample at once: it gets the best of several batch sizes.
    (theirs, interval), batch = min((seconds(partial(baseline, b)), b) for b in (1, 10, 100))
    ours, found = seconds(partial(bootstrap_lgd, episodes, resamples=RESAMPLES))
    print(f"{DEFAULTS:,} defaults, {RESAMPLES:,} resamples, CPU time")
    print(f"scipy, batch={batch}: {theirs:.2f} s, ({interval.low:.5f}, {interval.high:.5f})")
    print(f"bootstrap_lgd: {ours:.2f} s, ({found.lower:.5f}, {found.upper:.5f})")
    print(f"speed: {theirs / ours:.1f} times SciPy's (target: 2 or more)")
    few, many = (
        peak_megabytes(partial(bootstrap_lgd, episodes, resamples=count)) for count in (200, 20_000)
    )
    print(f"peak memory: {few:.1f} MB at 200 resamples, {many:.1f} MB at 20,000")
    print(f"memory: {many / few:.2f} times as much for 100 times the resamples (target: 1)")


if __name__ == "__main__":
    main()
