import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from creditcore.defaults import find_episodes
from creditcore.lgd import (
    STATISTICS,
    LgdEstimator,
    WorkoutTerms,
    discounted_flows,
    effective_recovery,
    lgd_sensitivity,
    monthly_recoveries,
    recovery_curve,
    workout_lgd,
)
from tests.twins import awkward_book, months_between

AS_OF = dt.date(2023, 2, 14)


def one_recovery(terms, amount=50.0, days=730, **columns):
    """Defaults of 100 on 15 June 2020, each with one recovery."""
    given = {"default_date": "2020-06-15", "outcome": "closed", "ead": 100.0, **columns}
    episodes = pd.DataFrame({"facility_id": ["a", "b"], "end_date": None, **given})
    paid = episodes["default_date"].astype("datetime64[s]") + pd.Timedelta(days=days)
    flows = episodes[["facility_id"]].assign(date=paid, kind="recovery", amount=amount)
    return workout_lgd(episodes, flows, AS_OF, terms)


@pytest.fixture(scope="module")
def book():
    facilities, balances, flows = map(pd.DataFrame, awkward_book(11, obligors=80))
    return find_episodes(balances[balances["date"] <= AS_OF].merge(facilities)), flows


def test_a_contract_without_a_rate_takes_the_fixed_one_and_says_so():
    terms = WorkoutTerms(discounting="contract", discount_spread=0.01)
    found = one_recovery(terms, interest_rate=[0.09, None])
    assert found["lgd"].tolist() == pytest.approx([1 - 0.5 / 1.1**2, 1 - 0.5 / 1.05**2])
    assert found["discounting"].tolist() == ["contract", "fixed"]
    assert found["discount_rate"].tolist() == pytest.approx([0.1, 0.05])


def test_the_reference_rate_is_that_of_the_default_date():
    rates = {dt.date(2020, 6, 16): 0.5, dt.date(2020, 6, 15): -0.01, dt.date(2020, 1, 1): 0.3}
    terms = WorkoutTerms(discounting="reference", reference_rates=rates, discount_spread=0.05)
    found = one_recovery(terms, default_date=["2020-06-15", "2019-12-31"])
    assert found["lgd"].tolist() == pytest.approx([1 - 0.5 / 1.04**2, 1 - 0.5 / 1.05**2])
    assert found["discounting"].tolist() == ["reference", "fixed"]


@pytest.mark.parametrize(("days", "rate"), [(73, 0.03), (730, 0.04), (949, 0.045)])
def test_a_zero_curve_discounts_each_flow_at_its_own_tenor(days, rate):
    curve = {2.5: 0.035, 1: 0.02}
    terms = WorkoutTerms(discounting="zero_curve", zero_rates=curve, discount_spread=0.01)
    assert one_recovery(terms, days=days)["lgd"][0] == pytest.approx(
        1 - 0.5 * (1 + rate) ** (-days / 365)
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"discounting": "reference"}, "needs reference_rates"),
        ({"discounting": "zero_curve"}, "needs zero_rates"),
        ({"discounting": "contract"}, "needs episodes.interest_rate"),
        ({"cured": "balance"}, "lacks the column cure_balance"),
        ({"zero_rates": {1: -0.7}, "discount_spread": -0.4}, "plus discount_spread"),
    ],
)
def test_terms_without_their_data_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        one_recovery(WorkoutTerms(**settings))


@pytest.mark.parametrize(
    ("costs", "published"), [(10.989, 0.57009), (25.88, 0.64202), (0.13, 0.51765)]
)
def test_the_effective_recovery_of_cuevas(costs, published):
    """§5.4: an LGD of 51.702% before costs, at the mean, lowest and highest factor."""
    factor = effective_recovery([30, 0, 70], [costs / 2, costs / 2, 0])
    found = one_recovery(WorkoutTerms(discount_rate=0, effective_recovery=factor), amount=48.298)
    assert found["lgd"][0] == pytest.approx(published, abs=5e-6)


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("cures", ["together", "separate"])
def test_the_linear_form_holds_until_a_loss_crosses_zero(book, statistic, cures):
    terms = WorkoutTerms(
        foreclosure_factor=0.9, legal_cost=0.1, foreclosure_cost=0.08, cured="balance"
    )
    estimator = LgdEstimator(statistic=statistic, incomplete="scaled", beta=1.2, cures=cures)
    episodes = workout_lgd(*book, AS_OF, terms)
    near = replace(terms, foreclosure_factor=0.9001, legal_cost=0.1002, foreclosure_cost=0.0797)
    far = replace(terms, foreclosure_factor=2, legal_cost=0, foreclosure_cost=0)
    small, large = (lgd_sensitivity(episodes, terms, t, estimator) for t in (near, far))
    for found, altered in ((small, near), (large, far)):
        again = estimator.value(workout_lgd(*book, AS_OF, altered))
        assert found.recomputed == pytest.approx(again, abs=1e-12)
    assert small.crossed == 0 < large.crossed
    assert small.linear == pytest.approx(small.recomputed, abs=1e-12)
    if statistic != "median":
        assert large.linear < large.recomputed - 1e-4
        assert small.foreclosure_factor_slope < 0 < small.foreclosure_cost_slope


def test_only_the_three_linear_terms_may_be_altered(book):
    with pytest.raises(ValueError, match="not linear in discount_rate"):
        lgd_sensitivity(workout_lgd(*book, AS_OF), WorkoutTerms(), WorkoutTerms(discount_rate=0))


@pytest.mark.parametrize("cured", ["zero", "balance"])
def test_the_recovery_curve_equals_a_plain_loop(book, cured):
    terms = WorkoutTerms(cured=cured)
    episodes = workout_lgd(*book, AS_OF, terms)
    episodes = episodes.assign(number=range(len(episodes)))
    flows = discounted_flows(episodes, book[1], AS_OF, terms)
    monthly = monthly_recoveries(episodes, flows)
    episodes = episodes[episodes["excluded"].isna()]
    curve = recovery_curve(episodes, [monthly[n] for n in episodes["number"]], AS_OF)

    received = []
    for e in episodes.itertuples():
        own = flows[flows["episode"] == e.number]
        pairs = list(zip(own["date"], own["present_value"], strict=True))
        if e.cured:
            balance = e.cure_balance * 1.05 ** (-(e.end_date - e.default_date).days / 365)
            pairs.append((e.end_date, e.ead if cured == "zero" else balance))
        received += [(e, months_between(e.default_date, day), value) for day, value in pairs]
    total = from_cures = 0
    assert len(curve) > 24
    for row in curve.itertuples():
        seen = [
            e
            for e in episodes.itertuples()
            if months_between(e.default_date, AS_OF) > row.months_since_default
        ]
        ead, numbers = sum(e.ead for e in seen), {e.number for e in seen}
        now = [(e, v) for e, m, v in received if m == row.Index and e.number in numbers]
        total += sum(value for _, value in now) / ead
        from_cures += sum(value for e, value in now if e.cured) / ead
        assert (row.episodes, row.ead) == (len(seen), pytest.approx(ead))
        assert (row.cumulative, row.from_cures) == pytest.approx((total, from_cures))


def test_the_curve_of_old_defaults_ends_at_one_less_their_lgd(book):
    terms, much_later = WorkoutTerms(legal_cost=0.1, foreclosure_cost=0.1), dt.date(2030, 1, 1)
    episodes = workout_lgd(book[0][book[0]["ead"] > 0], book[1], much_later, terms)
    monthly = monthly_recoveries(episodes, discounted_flows(episodes, book[1], much_later, terms))
    end = recovery_curve(episodes, monthly, much_later)["cumulative"].iloc[-1]
    assert end == pytest.approx(1 - np.average(episodes["lgd_raw"], weights=episodes["ead"]))
    unprojected = recovery_curve(episodes.assign(projected_lgd=None), monthly, much_later)
    assert unprojected["cumulative"].iloc[-1] == end
