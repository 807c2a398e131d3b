import numpy as np
import pandas as pd
import pytest

from creditcore.ratings import NoEstimate, arrears_band, fit_roll_rates, most_prudent_pds
from tests.forecasts import rolls_of
from tests.worlds import WORLDS, simulate


def rolls(*moves):
    """Each is from_days, where to, and how many."""
    return pd.DataFrame(
        {"month": "2024-12-31", "from_days": start, "n": n}
        | (
            {"outcome": to, "to_days": None}
            if isinstance(to, str)
            else {"outcome": "performing", "to_days": to}
        )
        for start, to, n in moves
    )


BOOK = [(0, 0, 9700), (0, 30, 200), (0, "closed", 100), (30, 0, 120), (30, "default", 80)]


@pytest.mark.parametrize(
    ("defaults", "correlation", "percent"),
    [
        ([0, 0, 0], 0, [0.29, 0.33, 0.76]),
        ([0, 0, 0], 0.12, [0.86, 0.96, 1.89]),
        ([0, 2, 1], 0, [0.83, 0.95, 1.29]),
        ([0, 2, 1], 0.12, [2.50, 2.77, 3.19]),
    ],
)
def test_pluto_and_tasches_tables(defaults, correlation, percent):
    found = most_prudent_pds([100, 400, 300], defaults, 0.9, correlation)
    np.testing.assert_allclose(100 * found, percent, atol=0.0101)


def test_bands():
    assert arrears_band([0, 1, 29, 30, 89, 90, 999]).tolist() == [0, 1, 1, 30, 60, 90, 180]


def test_the_term_structure_is_that_of_a_plain_loop():
    found = fit_roll_rates(rolls(*BOOK)).term_structure(24).set_index(["days_past_due", "months"])
    for band, (current, late) in {0: (1, 0), 30: (0, 1)}.items():
        failed = 0
        for month in range(1, 25):
            current, late, failed = 0.97 * current + 0.6 * late, 0.02 * current, failed + 0.4 * late
            assert found.loc[band, month].tolist() == pytest.approx([failed, current + late])


def test_the_interval_is_that_of_resampled_moves():
    found, rng, resampled = fit_roll_rates(rolls(*BOOK)).mean_pd([0]), np.random.default_rng(0), []
    book = rolls(*BOOK)
    for _ in range(300):
        counts = [*rng.multinomial(10_000, [0.97, 0.02, 0.01]), *rng.multinomial(200, [0.6, 0.4])]
        resampled.append(fit_roll_rates(book.assign(n=counts)).mean_pd([0]).value)
    assert (found.lower, found.upper) == pytest.approx(
        np.quantile(resampled, [0.05, 0.95]), rel=0.04
    )
    assert found.includes == "sampling"


def test_without_a_default_the_pd_is_the_bound():
    rates = fit_roll_rates(rolls((0, 0, 800 * 12)))
    found = rates.mean_pd()
    assert (found.lower, found.value) == (0, pytest.approx(1 - 0.1 ** (1 / 800)))
    assert found.upper == pytest.approx(1 - 0.05 ** (1 / 800))
    assert rates.mean_pd([60]).value == found.value
    assert not fit_roll_rates(rolls(*BOOK)).prudence


def test_a_thin_late_band_leans_on_the_pool_and_the_current_one_never():
    rates = fit_roll_rates(rolls((0, 0, 20), (30, 0, 6)), rolls(*BOOK), few_defaults=0)
    moves = rates.moves().set_index(["from_days", "outcome"])
    assert moves.loc[(30, "default"), "pool_weight"].item() == pytest.approx(24 / 30)
    assert moves.loc[0, "pool_weight"].max() == 0
    assert 0 < rates.mean_pd([0]).value < rates.mean_pd([30]).value


def test_refusals():
    with pytest.raises(NoEstimate):
        fit_roll_rates(rolls((0, 0, 0)))
    with pytest.raises(ValueError, match="Map each to one of"):
        fit_roll_rates(rolls((0, "repaid", 5)))


@pytest.mark.parametrize("name", ["slow_sales", "shrinking"])
def test_pds_come_true(name):
    book = simulate(WORLDS[name])
    rates, live = fit_roll_rates(rolls_of(book)), book.live[~book.live["in_default"]]
    late, failed = live["days_past_due"] > 0, live["months_to_default"] <= 12
    found = rates.mean_pd(live["days_past_due"][late])
    assert found.value == pytest.approx(failed[late].mean(), abs=0.08)
    assert found.includes == "sampling, cycle"
    assert rates.mean_pd(live["days_past_due"]).value == pytest.approx(failed.mean(), rel=0.15)
