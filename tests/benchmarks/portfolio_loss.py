"""Loss distributions against plain Monte Carlo, an exact reference, and the `aggregate` package.

    python -m tests.benchmarks.portfolio_loss [OBLIGORS]

The last part needs the `bench` extra. Times are of the processor, each the best of a few runs.
"""

import sys
import time
import warnings
from functools import partial

import numpy as np

from creditcore.portfolio import (
    BetaSeverity,
    Clayton,
    Frank,
    Gaussian,
    Gumbel,
    Independent,
    StudentT,
    creditrisk_plus,
    loss_distribution,
)
from tests.benchmarks._memory import peak_gigabytes
from tests.creditcore.portfolio.references import homogeneous_quantile, unlike_book

ALPHA = 1.2


def timed(call, runs=3):
    best = np.inf
    for _ in range(runs):
        started = time.process_time()
        result = call()
        best = min(best, time.process_time() - started)
    return best, result


def report(what, value, target):
    verdict = "met" if value <= target else "MISSED"
    print(f"  {what}: {value:.3g} (target at most {target:g}: {verdict})")


def monte_carlo(loss, pd, alpha, scenarios):
    """The leanest plain scenario: one exponential draw an obligor, a comparison and a product."""
    rng, a = np.random.default_rng(0), 1 / alpha
    u, e = rng.uniform(0, np.pi, scenarios), rng.standard_exponential(scenarios)
    frailty = np.sin(a * u) / np.sin(u) ** alpha * (np.sin((1 - a) * u) / e) ** (alpha - 1)
    generator = (-np.log1p(-pd)) ** alpha
    return [loss @ (rng.standard_exponential(loss.size) < each * generator) for each in frailty]


def against_monte_carlo(size):
    loss, pd = unlike_book(size)
    print(f"{size:,} unlike obligors, in plain Monte Carlo scenarios timed beside each model")
    beta = {"severity": BetaSeverity(4), "lgd": 0.45}
    models = [Independent(), Clayton(0.5), Frank(3), Gaussian(0.2)]
    models += [Gumbel(alpha) for alpha in (1.05, ALPHA, 2, 4)]
    cases = {str(model): (model, {}, 50) for model in models}
    cases[f"{Gumbel(ALPHA)} with a beta severity"] = Gumbel(ALPHA), beta, 50
    cases[str(StudentT(0.2, 5))] = StudentT(0.2, 5), {}, 100
    own = {}
    for name, (model, more, target) in cases.items():
        scenario = timed(lambda: monte_carlo(loss, pd, ALPHA, 50), runs=2)[0] / 50
        own[name], _ = timed(partial(loss_distribution, loss, pd, model, **more), runs=2)
        what = f"{name}, {own[name]:.2f} s, in scenarios of {1000 * scenario:.0f} ms"
        report(what, own[name] / scenario, target)
    report("peak memory so far, GB", peak_gigabytes(), 2)

    loss, pd = unlike_book(10 * size)
    seconds, _ = timed(lambda: loss_distribution(loss, pd, Gumbel(ALPHA)), runs=2)
    print(f"{10 * size:,} take {seconds:.2f} s under Gumbel({ALPHA})")
    report("over the time of a tenth as many", seconds / own[str(Gumbel(ALPHA))], 12)
    print(f"  peak memory so far: {peak_gigabytes():.2f} GB")


def against_the_exact_quantiles(size):
    print(f"{size:,} like obligors with a PD of 1%: the worse error of the 99% and 99.9% quantiles")
    for model in (Gumbel(ALPHA), Clayton(0.5), Gaussian(0.2)):
        found = loss_distribution(np.ones(size), np.full(size, 0.01), model).quantile([0.99, 0.999])
        exact = [homogeneous_quantile(model, size, 0.01, level) for level in (0.99, 0.999)]
        report(f"{model}, %", 100 * np.abs(found / exact - 1).max(), 0.1)


def against_aggregate():
    try:
        from aggregate import Aggregate
    except ImportError:
        print("CreditRisk+ is not measured: install creditlake[bench] for the aggregate package.")
        return
    loss, pd = unlike_book(10_000)
    for log2 in (16, 18, 20):
        # The unit at which our window just fills 2^log2 points, so that both use the same grid.
        unit = np.ceil(creditrisk_plus(loss, pd, pd / 2).loss[-1] / 2**log2 * 1.03)
        banded = np.ceil(loss / unit) * unit
        amounts, band = np.unique(banded, return_inverse=True)
        severity = np.bincount(band, pd) / pd.sum()
        with warnings.catch_warnings(action="ignore"):
            theirs = Aggregate(
                "book",
                exp_en=pd.sum(),
                sev_name="dhistogram",
                sev_xs=amounts,
                sev_ps=severity,
                freq_name="gamma",
                freq_a=0.5,
            )
            update = partial(theirs.update, log2=log2, bs=unit, approximation="exact")
            calls = (
                partial(update, padding=1),
                partial(update, padding=0),
                partial(creditrisk_plus, banded, pd, pd / 2, unit=unit),
            )
            rounds = [[timed(call, runs=1)[0] for call in calls] for _ in range(9)]
        (default, baseline, seconds), ours = np.min(rounds, axis=0), calls[-1]()
        gap = np.abs(ours.cdf(theirs.xs) - theirs.agg_density.cumsum()).max()
        assert gap < 1e-8, f"the two distributions differ by {gap}"
        print(
            f"One-sector CreditRisk+ on 2^{log2} points (ours {ours.loss.size:,}): {seconds:.4f} s "
            f"from the obligors; aggregate's update alone {default:.4f} s, or {baseline:.4f} s "
            "without its default padding"
        )
        report("over aggregate's time", seconds / default, 0.5)
        report("over aggregate's time without padding", seconds / baseline, 0.5)


if __name__ == "__main__":
    obligors = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    against_monte_carlo(obligors)
    against_the_exact_quantiles(obligors)
    against_aggregate()
    print(f"Peak memory: {peak_gigabytes():.2f} GB")
