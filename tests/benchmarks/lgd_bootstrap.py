"""Bootstrapping the mean of 100,000 defaults, against `scipy.stats.bootstrap` in the same run."""

import time
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from creditcore.lgd import bootstrap_lgd

DEFAULTS, RESAMPLES = 100_000, 2000


def seconds(calls):
    """The least CPU time of each call, and its result. They take turns, to meet the same load."""
    times, results = {name: [] for name in calls}, {}
    for _ in range(4):
        for name, call in calls.items():
            started = time.process_time()
            results[name] = call()
            times[name].append(time.process_time() - started)
    return {name: (min(times[name]), results[name]) for name in calls}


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
    calls = {batch: partial(baseline, batch) for batch in (1, 10, 100)}
    timed = seconds(calls | {"ours": partial(bootstrap_lgd, episodes, resamples=RESAMPLES)})
    batch = min(calls, key=timed.get)
    (theirs, interval), (ours, found) = timed[batch], timed["ours"]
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
