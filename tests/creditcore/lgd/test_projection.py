"""Unfinished workouts: by hand, against Kaplan and Meier, and against simulated futures."""

import datetime as dt
from functools import cache

import numpy as np
import pandas as pd
import pytest

from creditcore.defaults import find_episodes
from creditcore.lgd import (
    LgdEstimator,
    WorkoutTally,
    WorkoutTerms,
    best_estimate,
    downturn_lgd,
    fit_development,
    lgd_in_default,
    long_run_lgd,
    projected_cure_rate,
    projected_lgd,
    workout_lgd,
    workout_paths,
)
from creditcore.ratings import NoEstimate
from tests.forecasts import loss_in_default, projections_of, workouts_of
from tests.twins import awkward_book, random_policy
from tests.worlds import WORLDS, simulate

AS_OF = dt.date(2024, 12, 31)
PROJECTED = LgdEstimator(incomplete="projected")


def workouts(*stories, as_of=AS_OF, **terms):
    """A story is a default of 100: its age at the end of 2024, outcome, age then, and flows."""

    def day(age, later):
        return (pd.Period("2024-12") - age + later).end_time.normalize()

    episodes = pd.DataFrame(
        {"facility_id": f"F{n}", "obligor_id": f"F{n}", "default_date": day(age, 0), "ead": 100.0}
        | {"outcome": outcome, "end_date": pd.NaT if end is None else day(age, end)}
        | {"cure_balance": 100.0 - sum(flows.values())}
        for n, (age, outcome, end, flows) in enumerate(stories)
    )
    cashflows = pd.DataFrame(
        [
            (f"F{n}", day(age, at), "recovery" if amount > 0 else "cost", abs(amount))
            for n, (age, _, _, flows) in enumerate(stories)
            for at, amount in flows.items()
        ],
        columns=["facility_id", "date", "kind", "amount"],
    )
    terms = WorkoutTerms(**{"discount_rate": 0} | terms)
    return workout_paths(workout_lgd(episodes, cashflows, as_of, terms), cashflows, as_of, terms)


@cache
def simulated(name, **changes):
    book = simulate(WORLDS[name].but(**changes))
    return book, workouts_of(book)


OLD = [(40, "cured", 4, {}), (40, "closed", 10, {10: 80}), (40, "written_off", 20, {20: 40})]


def test_an_open_workout_goes_on_as_those_that_lasted_as_long():
    found = projections_of(workouts(*OLD, *[(age, "open", None, {}) for age in (2, 5, 15)]))
    # Of the three that were seen in month 10, one closed. The rest come to the write-off's 60%.
    after_cures = 0.2 / 3 + 0.6 * 2 / 3
    np.testing.assert_allclose(
        found["projected_lgd"], [0, 0.2, 0.6, 0.8 * after_cures, after_cures, 0.6]
    )
    np.testing.assert_allclose(found["cure_chance"], [1, 0, 0, 0.2, 0, 0])
    assert list(found["state"]) == ["finished"] * 3 + ["working_out"] * 3


def test_a_write_off_goes_on_paying_and_being_charged():
    old = (40, "written_off", 3, {6: 20, 12: 40, 14: -5})
    found = projections_of(workouts(old, (8, "written_off", 3, {6: 60})))
    # Month 12 brought in half of what was left.
    assert found["projected_lgd"].tolist() == pytest.approx([0.45, 0.4 / 2 + 0.05])
    assert found["state"][1] == "written_off"


def test_with_one_payment_each_the_mean_is_that_of_kaplan_and_meier():
    rng = np.random.default_rng(0)
    ages, lasts = np.append(rng.integers(0, 50, 300), 60), rng.integers(1, 30, 301)
    paid = rng.uniform(0, 100, 301)
    stories = [
        (age, "closed", last, {last: amount}) if last <= age else (age, "open", None, {})
        for age, last, amount in zip(ages, lasts, paid, strict=True)
    ]
    left, recovered = 1.0, 0.0
    for month in range(1, 30):
        at_risk = (lasts >= month) & (ages >= month)
        ends = at_risk & (lasts == month)
        recovered += left * paid[ends].sum() / 100 / at_risk.sum()
        left *= 1 - ends.sum() / at_risk.sum()
    assert PROJECTED.value(projections_of(workouts(*stories))) == pytest.approx(1 - recovered)


def test_nothing_is_projected_past_the_maximum_recovery_period():
    young = [(age, "open", None, {}) for age in (5, 15)]
    assert fit_development(WorkoutTally.of(workouts(*OLD, *young))).max_months == 20
    found = projections_of(workouts(*OLD, *young), max_months=12)
    assert found["projected_lgd"].tolist()[3:] == pytest.approx([1 - 0.8 / 3, 1])
    assert found["state"].tolist()[3:] == ["working_out", "finished"]


@pytest.mark.parametrize(("start", "lgd"), [("default", [0.7, 1]), ("write_off", [0.4, 0.4])])
def test_nothing_is_projected_past_the_deadline(start, lgd):
    old = (40, "written_off", 6, {8: 30, 12: 30, 20: 30})
    stories = old, (9, "written_off", 6, {8: 30}), (4, "open", None, {})
    found = projections_of(workouts(*stories, horizon_months=10, horizon_from=start))
    assert found["projected_lgd"].tolist() == pytest.approx([lgd[0]] * 3)
    # Its own deadline, month 11, comes before what the older write-off received in month 12.
    early = workouts(old, (9, "written_off", 1, {}), horizon_months=10, horizon_from=start)
    assert projections_of(early)["projected_lgd"][1] == pytest.approx(1)


def test_imputed_costs_are_counted_once():
    stories = (40, "closed", 10, {10: 80}), (5, "open", None, {})
    found = projections_of(workouts(*stories, legal_cost=0.1))
    assert found["projected_lgd"].tolist() == pytest.approx([0.3, 0.3])


def test_a_month_that_has_not_ended_is_not_counted_as_seen():
    stories = (40, "closed", 10, {10: 80}), (10, "open", None, {})
    found = projections_of(workouts(*stories, as_of=dt.date(2024, 12, 15)))
    assert found["projected_lgd"].tolist() == pytest.approx([0.2, 0.2])


def test_a_young_bank_leans_on_the_pool_and_an_old_one_does_not():
    pool = workouts(*[(40, "closed", 20, {20: 70})] * 30)
    young = workouts(*[(5, "open", None, {})] * 12)
    found = projections_of(young, others=pool)
    assert found["projected_lgd"].tolist() == pytest.approx([0.3] * 12)
    assert found["from_pool"].tolist() == pytest.approx([0.7] * 12)

    old = workouts(*[(40, "closed", 20, {20: 50})] * 12, (5, "open", None, {}))
    assert projections_of(old, others=pool).iloc[-1][["projected_lgd", "from_pool"]].tolist() == [
        pytest.approx(0.5),
        0,
    ]


def test_workouts_that_stopped_ending_long_ago_are_not_expected_to_end():
    dead = [(120, "open", None, {})] * 20
    found = projections_of(workouts(*[(120, "closed", 6, {6: 100})] * 80, *dead))
    assert PROJECTED.value(found) == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("stories", "outcome"),
    [
        ([(5, "cured", 3, {}), (4, "open", None, {})], "no_finished_loss"),
        ([(5, "written_off", 3, {}), *[(5, "open", None, {})] * 3], "short_history"),
        ([(18, "written_off", 3, dict.fromkeys(range(4, 19), 1))] * 9, "short_history"),
    ],
)
def test_too_little_history_is_refused_by_name(stories, outcome):
    with pytest.raises(NoEstimate) as refusal:
        projections_of(workouts(*stories))
    assert refusal.value.outcome == outcome
    assert projections_of(workouts(*stories), max_months=3)["projected_lgd"].notna().all()


def test_tallies_add_up_across_any_split():
    _, every = simulated("collections")
    whole = WorkoutTally.of(every)
    merged = WorkoutTally.merge(map(WorkoutTally.of, (every[:40], every[40:], every[:0])))
    for name, sums in vars(whole).items():
        np.testing.assert_allclose(getattr(merged, name), sums, atol=1e-9)


def test_influence_is_what_leaving_the_episode_out_does():
    _, every = simulated("collections")
    found = projections_of(every, max_months=60)
    done = np.flatnonzero(found["state"] == "finished")[::25]
    moves = [
        found["projected_lgd"].drop(row).sum()
        - projections_of(every.drop(row), max_months=60)["projected_lgd"].sum()
        for row in done
    ]
    assert np.ptp(moves) > 0.2
    np.testing.assert_allclose(found["lgd_influence"][done], moves, rtol=0.05, atol=0.005)


def test_the_best_estimate_is_of_todays_balance_discounted_to_today():
    stories = (40, "cured", 24, {}), (40, "closed", 24, {24: 55}), (12, "open", None, {})
    found = projections_of(workouts(*stories, discount_rate=0.1))[2:]
    # Half cure. The others bring in 55 a year from now, which is 50 today.
    assert best_estimate(found, [100]) == pytest.approx(0.5 * 50 / 100, abs=2e-4)
    assert best_estimate(found, [125]) == pytest.approx(0.5 * 75 / 125, abs=2e-4)

    found = projections_of(workouts(*stories, discount_rate=0.1, cured="balance"))[2:]
    lost = 1 - (100 + 55) / 2 / 1.1 / 100
    assert best_estimate(found, [100], cures_lose=True) == pytest.approx(lost, abs=4e-4)


def test_lgd_in_default_is_at_least_the_best_estimate_and_the_downturn():
    found = lgd_in_default([0.05, 0.5, 0.95, 1.2], 0.2, 0.3)
    np.testing.assert_allclose(found, [0.3, 0.6, 1, 1.2])


@pytest.mark.parametrize(
    "name", ["slow_sales", "collections", "shrinking", "recession", "register"]
)
def test_estimates_come_true(name):
    book, every = simulated(name)
    found = projections_of(every)
    estimate, cures = projected_lgd(found), projected_cure_rate(found)
    assert estimate.n == len(book.episodes) > 1000
    assert estimate.value == pytest.approx(book.episodes["lgd"].mean(), abs=0.025)
    assert estimate.includes == "sampling, projection, cycle"
    assert cures.value == pytest.approx(book.episodes["cured"].mean(), abs=0.025)
    lost = book.live["loss_in_default"].sum()
    assert loss_in_default(book, found) == pytest.approx(lost, rel=0.15)


@pytest.mark.parametrize("name", ["slow_sales", "collections"])
def test_complete_workouts_alone_miss_the_truth_and_other_statistics_find_it(name):
    book, every = simulated(name)
    true, found = book.episodes, projections_of(every)
    assert abs(long_run_lgd(every).value - true["lgd"].mean()) > 0.07
    for statistic, value in [
        ("median", true["lgd"].median()),
        ("weighted_mean", np.average(true["lgd"], weights=true["ead"])),
    ]:
        estimator = LgdEstimator(statistic=statistic, incomplete="projected")
        assert long_run_lgd(found, estimator).value == pytest.approx(value, abs=0.025)
    worse = downturn_lgd(found, estimator=PROJECTED, percentile=0.8).estimate.value
    assert worse == pytest.approx(true["lgd"].quantile(0.8), abs=0.04)


def test_the_interval_widens_with_the_cycle():
    found = projections_of(simulated("collections", cycle=2)[1])
    cycle, one_year = projected_lgd(found), projected_lgd(found.assign(default_date="2020-01-31"))
    assert one_year.includes == "sampling, projection"
    assert cycle.value == one_year.value
    assert cycle.upper - cycle.lower > 1.5 * (one_year.upper - one_year.lower)


@pytest.mark.parametrize("seed", range(12))
def test_awkward_books_keep_their_realised_losses(seed):
    facilities, balances, flows = map(pd.DataFrame, awkward_book(seed, obligors=40))
    as_of, terms = (
        dt.date(2023, 2, 14),
        WorkoutTerms(**random_policy(seed).lgd.model_dump(exclude={"curve"})),
    )
    panel = balances[balances["date"] <= as_of].merge(facilities)
    every = workout_paths(
        workout_lgd(find_episodes(panel), flows, as_of, terms), flows, as_of, terms
    )
    ended = every[(every["outcome"] != "open") & every["lgd"].notna()]
    np.testing.assert_allclose([path[-1] for path in ended["losses"]], ended["lgd"], atol=1e-9)

    found = projections_of(every, max_months=18)
    assert found["projected_lgd"].isna().equals(found["lgd"].isna())
    known = found[found["lgd"].notna()]
    assert (known["projected_lgd"] >= 0).all()
    assert known["cure_chance"].between(0, 1 + 1e-9).all()
    done = known[known["state"] == "finished"]
    assert done["projected_lgd"].equals(done["lgd"])
    assert projected_lgd(found).lower < projected_lgd(found).upper


def test_a_lone_projection_whose_only_doubt_is_the_pools_has_a_value_and_no_interval():
    episode = {"obligor_id": "a", "default_date": AS_OF, "state": "open", "lgd_so_far": 1}
    projection = {"projected_lgd": 0.4, "lgd_influence": 0, "from_pool": 0.4, "extrapolated": 0}
    found = projected_lgd(pd.DataFrame([episode | projection]))
    assert (found.value, found.lower, found.upper) == pytest.approx(
        (0.4, np.nan, np.nan), nan_ok=True
    )
