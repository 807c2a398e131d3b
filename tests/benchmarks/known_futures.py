"""The estimators against simulated futures: their bias, and how often 90% intervals hold the truth.

`python -m tests.benchmarks.known_futures [STUDY ...]`. A study takes about a minute. The truth
of a parameter is what came to pass over all of its seeds together.
"""

import sys

import numpy as np
import pandas as pd

from creditcore.lgd import long_run_lgd, projected_cure_rate, projected_lgd
from creditcore.ratings import NoEstimate, fit_roll_rates, observed_pd
from tests.forecasts import loss_in_default, projections_of, rolls_of, workouts_of
from tests.worlds import WORLDS, simulate

SEEDS = 200
# Fewer and riskier loans, and a register, give the same thousand defaults in less time.
SALES = WORLDS["register"].but(loans=4_800, risk=3, alike=True, future_months=12)
COLLECTIONS = SALES.but(workout="collections")
STUDIES = {
    "slow_sales": SALES,
    "slow_sales_cycle": SALES.but(cycle=1),
    "collections": COLLECTIONS,
    "collections_cycle": COLLECTIONS.but(cycle=1),
    "shrinking": SALES.but(growth=-0.2, loans=3_000),
    "drifting_mix": SALES.but(alike=False),
    "lasting_cycle": SALES.but(cycle=1, persistence=0.7),
    "four_years": SALES.but(months=48, loans=3_000),
    "small": SALES.but(loans=480),
}


def one_seed(world, seed):
    book = simulate(world, seed)
    workouts, rolls = workouts_of(book), rolls_of(book)
    projections, rates = projections_of(workouts), fit_roll_rates(rolls)
    live = book.live[~book.live["in_default"]]
    failed, late = live["months_to_default"] <= 12, live["days_past_due"] > 0
    observed = observed_pd(rolls["n"][rolls["outcome"] == "default"].sum(), rolls["n"].sum())
    estimates = {
        "lgd, projected": (projected_lgd(projections), book.episodes["lgd"]),
        "lgd, ignore": (long_run_lgd(workouts), book.episodes["lgd"]),
        "cure rate, projected": (projected_cure_rate(projections), book.episodes["cured"]),
        "pd, arrears": (rates.mean_pd(live["days_past_due"]), failed),
        "pd of late loans, arrears": (rates.mean_pd(live["days_past_due"][late]), failed[late]),
        "pd of late loans, observed": (observed, failed[late]),
    }
    rows = [
        {"figure": name, "value": found.value, "lower": found.lower, "upper": found.upper}
        | {"came": came.mean(), "n": len(came)}
        for name, (found, came) in estimates.items()
    ]
    # The estimate is for the mix of bands in this seed's book, so the truth must be too.
    for row, (_, came) in zip(rows[3:], list(estimates.values())[3:], strict=True):
        row["bands"] = came.groupby(live["days_past_due"]).agg(["sum", "size"])
    lost = book.live["loss_in_default"].sum()
    by_age = loss_in_default(book, projections)
    by_segment = long_run_lgd(workouts).value * book.live["drawn"][book.live["in_default"]].sum()
    return rows + [
        {"figure": f"loss in default / true, {name}", "value": value / lost, "came": 1, "n": 1}
        for name, value in (("by_age", by_age), ("performing", by_segment))
    ]


def summary(rows):
    truth = np.full(len(rows), np.average(rows["came"], weights=rows["n"]))
    if rows["bands"].notna().all():
        totals = pd.concat(list(rows["bands"])).groupby(level=0).sum()
        rates = totals["sum"] / totals["size"]
        truth = np.array([(rates * own["size"]).sum() / own["size"].sum() for own in rows["bands"]])
    inside = (rows["lower"] <= truth) & (truth <= rows["upper"])
    return {
        "true": truth.mean(),
        "estimate": rows["value"].mean(),
        "rms error": np.sqrt(((rows["value"] - truth) ** 2).mean()),
        "95% of misses within": (rows["value"] - truth).abs().quantile(0.95),
        "the same, of its own book": (rows["value"] - rows["came"]).abs().quantile(0.95),
        "half width": (rows["upper"] - rows["lower"]).mean() / 2,
        "covered": inside.mean() if rows["lower"].notna().any() else np.nan,
    }


def main(names):
    for name in names:
        rows, refused = [], 0
        for seed in range(SEEDS):
            try:
                rows += one_seed(STUDIES[name], seed)
            except NoEstimate:
                refused += 1
        found = pd.DataFrame(rows)
        print(
            f"\n{name}: {SEEDS} seeds, {refused} refused, {found['n'][0]:,} defaults in the first"
        )
        figures = {figure: summary(own) for figure, own in found.groupby("figure", sort=False)}
        print(pd.DataFrame(figures).T.round(4).to_string(), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or STUDIES)
