import functools
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from creditcore.lgd import (
    STATISTICS,
    LgdEstimator,
    NormalMixture,
    add_k,
    bootstrap_lgd,
    delete_k,
    estimate_lgd,
    long_run_lgd,
    non_cure_rates,
    normal_mixture_lgd,
)
from tests.creditcore.lgd.samples import plain_statistic, triples, workouts

TRUE_MEAN = 0.1 + 0.55 * 0.4
TRUTH = {
    "mean": TRUE_MEAN,
    "weighted_mean": TRUE_MEAN,
    "median": stats.beta(2, 3).ppf((0.5 - 0.35) / 0.55),
}


def test_the_interval_of_the_mean_is_students():
    lgd = workouts(1, 30)["lgd"]
    found, expected = estimate_lgd(lgd), stats.ttest_1samp(lgd, 0).confidence_interval(0.9)
    assert (found.lower, found.upper) == pytest.approx(tuple(expected), rel=1e-12)


@pytest.mark.parametrize("count", [5, 6, 17, 200])
def test_the_interval_of_the_median_is_the_sign_tests(count):
    lgd = np.random.default_rng(count).random(count)
    found = estimate_lgd(lgd, statistic="median")
    assert (found.lower, found.upper) == tuple(stats.quantile_test(lgd).confidence_interval(0.9))


@pytest.mark.parametrize("lgd", [[0.4], [0, 0, 0]])
def test_one_default_or_equal_ones_give_no_interval(lgd):
    episodes = pd.DataFrame({"lgd": lgd, "complete": True})
    for fit in (long_run_lgd, bootstrap_lgd, normal_mixture_lgd):
        found = fit(episodes)
        assert found.value == lgd[0]
        assert np.isnan([found.lower, found.upper]).all()


def test_excluded_and_open_episodes_give_no_estimate():
    episodes = pd.DataFrame({"lgd": [None, 1], "complete": [True, False], "excluded": ["x", None]})
    assert np.isnan(long_run_lgd(episodes, LgdEstimator(incomplete="scaled")).value)
    with pytest.raises(ValueError, match="No complete workout"):
        bootstrap_lgd(episodes)


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("beta", [0, 0.6, 1, 1.5, 8])
def test_imputation_equals_filling_in_by_hand(statistic, beta):
    for seed in range(12):
        episodes = workouts(seed, 3 + seed, open_share=0.45)
        estimator = LgdEstimator(statistic=statistic, incomplete="scaled", beta=beta)
        expected = plain_statistic(triples(episodes), statistic, beta)
        assert estimator.value(episodes) == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize("beta", [0, 0.7, 1, 1.5])
def test_the_median_under_random_imputation_is_that_of_many_draws(beta):
    episodes = workouts(8, 61, open_share=0.4)
    episodes["lgd"] += 0.1
    known, unknown = episodes.query("complete")["lgd"], (~episodes["complete"]).sum()
    evenly = (np.arange(unknown * 2000) + 0.5) / (unknown * 2000)
    drawn = stats.norm(beta * known.median(), 0.3).ppf(evenly)
    estimator = LgdEstimator(statistic="median", incomplete="random", beta=beta, sd=0.3)
    assert estimator.value(episodes) == pytest.approx(
        np.median([*np.repeat(known, 2000), *drawn]), abs=1e-4
    )


@pytest.mark.parametrize("statistic", STATISTICS)
def test_a_large_samples_interval_holds_its_randomly_imputed_estimate(statistic):
    estimator = LgdEstimator(statistic=statistic, incomplete="random", beta=1.5)
    found = long_run_lgd(workouts(9, 8000, open_share=0.3), estimator, resamples=100)
    assert found.lower < found.value < found.upper


@pytest.mark.parametrize(
    ("statistic", "among_losses", "published"),
    [("mean", 0.2820, 0.1265), ("weighted_mean", 0.3421, 0.1534), ("median", 0.2575, 0.1155)],
)
def test_the_population_figures_of_moral_and_garcia_baena(statistic, among_losses, published):
    """§3.5.3, where 44.84% of defaults do not cure, and some of those are still open."""
    cured = np.arange(2500) >= 1121
    episodes = pd.DataFrame(
        {"lgd": among_losses * ~cured, "ead": 1, "cured": cured, "complete": np.arange(2500) > 300}
    )
    estimator = LgdEstimator(statistic=statistic, incomplete="scaled", cures="separate")
    assert estimator.value(episodes) == pytest.approx(published, abs=1e-4)


def test_more_cures_lower_the_mean_as_in_cuevas():
    """§5.2: from 4,578 to 11,704 cures among 11,995 defaults at 51.702%."""
    lgd = np.repeat([0.51702 * 11_995 / 7_417, 0], [7_417, 11_704])
    episodes = pd.DataFrame({"lgd": lgd, "cured": lgd == 0, "complete": True})
    assert LgdEstimator(cures="separate").value(episodes) == pytest.approx(0.32434, abs=5e-6)


def test_cures_that_lose_something_count_when_kept_apart():
    episodes = workouts(2, 50).assign(lgd=lambda rows: rows["lgd"] + 0.02 * rows["cured"])
    assert LgdEstimator(cures="separate").value(episodes) == pytest.approx(episodes["lgd"].mean())


def test_the_normal_mixture_of_the_paper():
    """55 files, 40 complete, with mean 28.2% and sd 26.12%. Its own bootstrap gave 9.7%–15.7%."""
    mixture = NormalMixture(size=55, complete=40, mean=0.282, sd=0.2612)
    ends = [0.4484 * mixture.quantile(level) for level in (0.05, 0.95)]
    assert ends == pytest.approx([0.0959, 0.1570], abs=5e-5)


def test_the_normal_mixture_equals_its_definition():
    rng = np.random.default_rng(0)
    known = rng.binomial(8, 3 / 8, 400_000)
    known = known[known > 0]
    own = rng.normal(0.3, 0.2 / np.sqrt(known))
    means = (known * own + rng.normal((8 - known) * 1.5 * own, 0.4 * np.sqrt(8 - known))) / 8
    mixture = NormalMixture(size=8, complete=3, mean=0.3, sd=0.2, beta=1.5, imputed_sd=0.4)
    for x in (0.1, 0.4, 0.7):
        assert mixture.cdf(x) == pytest.approx((means <= x).mean(), abs=0.003)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_the_bootstrap_equals_the_enumeration_of_every_resample(statistic):
    """Which fails if a resample takes its imputed losses from the base sample."""
    rows = [(0.1, 1, True), (0.3, 5, True), (0.9, 2, True), (1, 3, False), (1, 9, False)]
    every = np.array(
        [
            plain_statistic(drawn, statistic, 1.5)
            for drawn in itertools.product(rows, repeat=5)
            if any(complete for *_, complete in drawn)
        ]
    )
    episodes = pd.DataFrame(rows, columns=["lgd", "ead", "complete"])
    estimator = LgdEstimator(statistic=statistic, incomplete="scaled", beta=1.5)
    for confidence in (0.2, 0.6, 0.9):
        found = bootstrap_lgd(episodes, estimator, confidence, resamples=40_000)
        for end, level in (
            (found.lower, 0.5 - confidence / 2),
            (found.upper, 0.5 + confidence / 2),
        ):
            assert (
                (every < end - 1e-12).mean() - 0.01 < level < (every <= end + 1e-12).mean() + 0.01
            )


@pytest.mark.parametrize(
    ("statistic", "smoothing"),
    [*itertools.product(STATISTICS, ["none"]), ("median", "imputed"), ("median", "estimate")],
)
def test_random_imputation_and_smoothing_equal_a_plain_loop(statistic, smoothing):
    episodes, rng = workouts(3, 40, open_share=0.5), np.random.default_rng(1)
    episodes["lgd"] = rng.beta(1, 2, 40)
    lgd, ead, complete = (episodes[name].to_numpy() for name in ("lgd", "ead", "complete"))
    sd, values = 0.5 * (smoothing == "none"), []
    for drawn in rng.integers(40, size=(2500, 40)):
        losses, known = lgd[drawn], complete[drawn]
        centre = plain_statistic(list(zip(losses, ead[drawn], known, strict=True)), statistic)
        if smoothing != "none":
            centre = rng.uniform(*np.quantile(losses[known], [0.4, 0.6]), 40)
        losses = np.where(known, losses, rng.normal(1.2 * centre, sd, 40))
        if smoothing == "estimate":
            values.append(rng.uniform(*np.quantile(losses, [0.4, 0.6])))
        else:
            values.append(
                plain_statistic(list(zip(losses, ead[drawn], ead, strict=True)), statistic)
            )
    estimator = LgdEstimator(statistic=statistic, incomplete="random", beta=1.2, sd=sd)
    found = bootstrap_lgd(episodes, estimator, resamples=20_000, smoothing=smoothing)
    assert np.mean(np.array(values) < found.lower) == pytest.approx(0.05, abs=0.015)
    assert np.mean(np.array(values) > found.upper) == pytest.approx(0.05, abs=0.015)


def test_a_sample_of_several_blocks_is_drawn_evenly():
    """Sorted losses put the largest in the last, smallest blocks."""
    episodes = workouts(4, 2**13 + 2**10 + 77)
    found, expected = bootstrap_lgd(episodes, resamples=4000), estimate_lgd(episodes["lgd"])
    margin = expected.upper - expected.value
    assert found.lower == pytest.approx(expected.lower, abs=0.07 * margin)
    assert found.upper == pytest.approx(expected.upper, abs=0.07 * margin)


def test_the_order_of_the_episodes_changes_no_draw():
    episodes = workouts(5, 60, open_share=0.3)
    estimator = LgdEstimator(statistic="weighted_mean", incomplete="random")
    assert long_run_lgd(episodes, estimator) == long_run_lgd(episodes[::-1], estimator)


@functools.cache
def simulated_book(seed, open_share):
    return workouts(seed, 200, open_share)


@pytest.mark.parametrize(
    ("fit", "settings", "open_share"),
    [
        *[(long_run_lgd, {"statistic": name}, 0) for name in STATISTICS],
        *[(bootstrap_lgd, {"statistic": name, "incomplete": "scaled"}, 0.3) for name in STATISTICS],
        (normal_mixture_lgd, {"incomplete": "scaled"}, 0.3),
        (long_run_lgd, {"cures": "separate"}, 0),
    ],
)
def test_ninety_percent_intervals_cover_about_ninety_percent(fit, settings, open_share):
    """Over 400 books the share has a standard error of 1.5 points; three of them are allowed."""
    estimator, covered = LgdEstimator(**settings), 0
    for seed in range(400):
        quick = {"resamples": 200, "seed": seed} if fit is bootstrap_lgd else {}
        found = fit(simulated_book(seed, open_share), estimator, **quick)
        covered += found.lower <= TRUTH[estimator.statistic] <= found.upper
    assert covered / 400 == pytest.approx(0.9, abs=0.045)


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize(("k", "beta"), [(1, 1), (2, 1.6), (3, 0.5)])
def test_deleting_and_adding_equal_their_enumeration(statistic, k, beta):
    episodes = workouts(k, 8, open_share=0.5)
    episodes["lgd"] = np.random.default_rng(k).random(8)
    rows = triples(episodes)
    estimator = LgdEstimator(statistic=statistic, incomplete="scaled", beta=beta)
    fewer = [kept for kept in itertools.combinations(rows, 8 - k) if any(r[2] for r in kept)]
    more = [[*rows, *added] for added in itertools.product(rows, repeat=k)]
    for alter, samples in ((delete_k, fewer), (add_k, more)):
        values = [plain_statistic(sample, statistic, beta) for sample in samples]
        for confidence in (0.1, 0.5, 0.9, 0.999):
            found = alter(episodes, k, estimator, confidence)
            expected = np.quantile(values, [0.5 - confidence / 2, 0.5 + confidence / 2])
            assert [found.lower, found.upper] == pytest.approx(expected, abs=1e-12)
            assert (found.samples, found.exhaustive) == (len(samples), True)


@pytest.mark.parametrize("alter", [delete_k, add_k])
def test_random_alterations_stand_in_for_too_many(alter):
    episodes = workouts(6, 55)
    every, some = (alter(episodes, 3, max_samples=most) for most in (200_000, 20_000))
    assert (every.exhaustive, some.exhaustive, some.samples) == (True, False, 20_000)
    assert (some.lower, some.upper) == pytest.approx((every.lower, every.upper), abs=1e-3)


def test_deleting_every_episode_leaves_no_range():
    found = delete_k(workouts(0, 3), 3)
    assert found.samples == 0
    assert np.isnan(found.lower)


@pytest.mark.parametrize("window", [None, 1, 12])
def test_the_chance_of_no_cure_equals_counting(window):
    episodes = workouts(7, 80, open_share=0.2)
    month = np.random.default_rng(7).integers(0, 60, 80)
    episodes["default_date"] = np.datetime64("2019-01") + month
    rates = non_cure_rates(episodes, window)
    assert rates["month"].dt.is_month_end.all()
    for last, row in zip(sorted(set(month)), rates.itertuples(), strict=True):
        own = episodes[(month <= last) & (month > last - (window or 99))]
        assert (row.defaults, row.open) == (len(own), (~own["complete"]).sum())
        assert row.lower <= row.value == pytest.approx(1 - own["cured"].mean())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: estimate_lgd([0.1, np.nan]), "lgd must be finite"),
        (lambda: estimate_lgd([0.1], statistic="weighted_mean"), "needs ead"),
        (lambda: estimate_lgd([0.1], confidence=90), "a fraction such as 0.9"),
        (lambda: LgdEstimator(incomplete="drop"), "incomplete must be one of"),
        (lambda: long_run_lgd(pd.DataFrame({"lgd": [0.1]})), "lacks the column complete"),
        (lambda: bootstrap_lgd(workouts(0, 9), smoothing="estimate"), "for a median"),
        (lambda: bootstrap_lgd(workouts(0, 9), resamples=5), "resamples must be"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
