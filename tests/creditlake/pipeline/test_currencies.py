"""Facilities in other currencies, against figures worked by hand and a twin in the lake's own."""

import datetime as dt
import json

import numpy as np
import pandas as pd
import pytest

from creditlake.errors import ConfigurationError
from creditlake.pipeline.market.exchange import read_exchange
from creditlake.pipeline.market.rates import read_rates
from creditlake.pipeline.runner import run_jobs
from tests.commands import creditlake, write_conf
from tests.lakes import configure, idle_run, month_ends, store_inputs, stored
from tests.worlds import WORLDS, simulate

MONTHS = month_ends("2024-01-31", 12)
DOLLAR = [1.0, 1, 1.25, 2, 2, 2, 2, 2, 2, 2, 2, 4]
WORLD = WORLDS["slow_sales"].but(loans=500, risk=2)
POLICY = {
    "default": {"min_amount": 100},
    "lgd": {"discount_rate": 0},
    "leq": {"horizon_months": 2, "chain_months": 1},
}
ASSUMED = {"cards": {"pd": 0.1, "lgd": 0.5, "leq": 0.5, "interest_rate": 0.0}}


def quiet(_):
    pass


def rates(values=DOLLAR, currency="USD", days=MONTHS):
    return pd.DataFrame({"date": days[: len(values)], "currency": currency, "rate": values})


def line(name, drawn, late=None, due=None, last="normal"):
    rows = {"facility_id": name, "date": MONTHS[: len(drawn)], "drawn": np.array(drawn, float)}
    rows |= {"days_past_due": late or 0, "past_due_amount": due, "credit_limit": 1000.0}
    return pd.DataFrame(rows).assign(status=[*["normal"] * (len(drawn) - 1), last])


@pytest.fixture(scope="module")
def conf(spark, tmp_path_factory):
    """In March 120 USD are 96 EUR, and too few. In April 300 USD are 150 EUR: a default."""
    settings = {"policy": POLICY, "assumptions": ASSUMED, "provisions": {}}
    conf = configure(tmp_path_factory.mktemp("dollars"), ["alpha", "central"], **settings)
    facilities = [("usd", "1", "USD"), ("eur", "1", None), ("live", "2", "USD"), ("x", "3", "EUR")]
    balances = [
        line(
            "usd",
            [100, 200, 400, 600, 600],
            [0, 60, 90, 120, 150],
            [0, 50, 120, 300, 300.0],
            "written_off",
        ),
        line("eur", [500, 500, 500, 700, 700], due=0.0, last="written_off"),
        line("live", [400] * 12, due=0.0),
        line("x", [400] * 12, due=0.0),
    ]
    flows = [("usd", "2024-12-31", "recovery", 450.0), ("eur", "2024-12-31", "recovery", 70.0)]
    store_inputs(
        conf,
        "alpha",
        facilities=pd.DataFrame(
            facilities, columns=["facility_id", "obligor_id", "currency"]
        ).assign(segment="cards"),
        balances=pd.concat(balances),
        cashflows=pd.DataFrame(flows, columns=["facility_id", "date", "kind", "amount"]),
        allowances=pd.DataFrame(
            {"facility_id": ["live", "x"], "date": "2024-06-30", "allowance": 30.0, "stage": 1}
        ),
    )
    store_inputs(conf, "central", exchange_rates=rates())
    run_jobs(conf, ["realised", "parameters", "portfolio", "provisions"], quiet)
    return conf


def test_an_episode_is_judged_in_euros_worked_out_in_dollars_and_stored_at_its_rate(conf):
    row = stored(conf, "episodes", facility_id="usd").iloc[0]
    assert row["default_date"] == MONTHS[3]
    assert list(row[["ead", "own_ead", "exchange_rate", "currency"]]) == [300, 600, 2, "USD"]
    assert row["lgd"] == 0.25  # the dollar halved again before 450 of 600 came back
    curve = stored(conf, "recovery_curves", bank_id="ALL", segment="ALL")
    assert curve["cumulative"].iloc[-1] == pytest.approx((225 + 70) / 1000)


def test_a_move_of_the_rate_is_no_drawing(conf):
    rows = stored(conf, "leq_observations", facility_id="usd")
    assert list(rows["leq"]) == pytest.approx([400 / 800, 200 / 600])
    assert rows[["drawn", "credit_limit", "ead"]].to_numpy().tolist() == [
        [100, 500, 300],
        [200, 500, 300],
    ]


def test_an_obligor_adds_up_its_currencies_in_the_lake_s(conf):
    row = stored(conf, "obligor_defaults").iloc[0]
    assert list(row[["ead", "lgd", "leq"]]) == pytest.approx(
        [1000, 0.705, (200 + 200) / (400 + 500)]
    )


def test_the_live_book_and_its_provisions_are_at_the_rate_of_as_of(conf):
    assert list(stored(conf, "expected_losses")["ead"]) == [175, 700]
    dollars, euros = stored(conf, "provisions")["allowance"]
    assert dollars == pytest.approx(euros / 4, abs=0.01)
    steps = stored(conf, "provision_movements", bank_id="alpha").groupby("step")["allowance"].sum()
    assert steps["exchange_rates"] == -15
    assert steps.drop("closing").sum() == pytest.approx(steps["closing"])


def test_explain_adds_up_in_the_facility_s_currency(conf, tmp_path):
    path = write_conf(conf, tmp_path)
    story = json.loads(creditlake("explain", path, "usd", "--format", "json").out)
    (episode,) = story["episodes"]
    assert (story["currency"], episode["ead"], episode["recovered"]) == ("USD", 600, 450)
    assert [seen["drawn"] for seen in episode["leq_observations"]] == [200, 400]
    assert story["months"][2]["note"] == "arrears too small to count"
    text = " ".join(creditlake("explain", path, "usd").out.split())
    assert "its EAD as 300.00 EUR, at 2 USD for one EUR" in text
    assert "That EAD is in EUR, at 4 USD" in creditlake("explain", path, "live").out
    # Its default is that of its sibling, whose arrears are in dollars.
    assert "Default 1 of 1, on 2024-04-30" in creditlake("explain", path, "eur").out


def test_a_stale_rate_stops_the_job_by_name(conf):
    later = conf.model_copy(update={"as_of": dt.date(2025, 1, 30), "max_rate_age_days": 29})
    named = (
        "USD has a stale rate on 2025-01-30, for facility live of alpha.*central is of 2024-12-31"
    )
    with pytest.raises(ConfigurationError, match=named):
        run_jobs(later, ["realised"], quiet)


def test_a_book_at_a_fixed_rate_has_the_figures_of_its_twin_in_euros(spark, tmp_path):
    """Half of the loans are restated in a currency of which 64 make a euro."""
    book = simulate(WORLD, 1)
    drivers = {"drivers": {"drawn": {}}}
    settings = {
        "edition": 2,
        "parameters": {
            "pd": {"scorecard": drivers},
            "lgd": drivers | {"models": {"size": {"kind": "least_squares"}}},
        },
    }
    found = []
    for rate in (1, 64):
        conf = configure(tmp_path / str(rate), as_of=book.as_of, **settings)
        tables, names = dict(book.tables), book.tables["facilities"]["facility_id"]
        if rate != 1:
            foreign = set(names[::2])
            tables["facilities"] = tables["facilities"].assign(
                currency=np.where(names.isin(foreign), "INR", "EUR")
            )
            for name in ("balances", "cashflows"):
                rows = tables[name]
                amounts = {"drawn", "credit_limit", "past_due_amount", "amount"} & set(rows)
                scale = np.where(rows["facility_id"].isin(foreign), rate, 1)
                tables[name] = rows.assign(**{n: rows[n] * scale for n in amounts})
            days = pd.date_range("1990-01-31", "2040-12-31", freq="ME")
            tables["exchange_rates"] = rates([64.0] * len(days), "INR", days)
        store_inputs(conf, "alpha", **tables)
        run_jobs(conf, ["realised", "parameters"], quiet)
        compared = (
            "episodes",
            "chain_ladder",
            "parameters",
            "live_parameters",
            "pd_scores",
            "lgd_coefficients",
        )
        own = ["run_id", "currency", "exchange_rate", "own_ead"]
        found.append([stored(conf, name).drop(columns=own, errors="ignore") for name in compared])
    for plain, restated in zip(*found, strict=True):
        assert len(plain)
        pd.testing.assert_frame_equal(plain, restated, rtol=1e-9)


def test_the_loss_in_default_is_not_moved_by_today_s_rate(spark, tmp_path):
    book = simulate(WORLD, 1)
    days = pd.date_range("1990-01-31", book.as_of, freq="ME")
    tables = book.tables | {"facilities": book.tables["facilities"].assign(currency="USD")}
    found = []
    for today in (1.0, 2.0):
        conf = configure(tmp_path / str(today), as_of=book.as_of, edition=2)
        sent = rates([1.0] * (len(days) - 1) + [today], days=days)
        store_inputs(conf, "alpha", **tables, exchange_rates=sent)
        run_jobs(conf, ["realised", "parameters"], quiet)
        found.append(stored(conf, "live_parameters").dropna(subset="elbe"))
    assert len(found[0]) > 3
    assert list(found[1]["elbe"]) == pytest.approx(list(found[0]["elbe"]))
    assert list(found[1]["drawn"]) == pytest.approx(list(found[0]["drawn"] / 2))


def wanted(bank, *days):
    rows = {"bank_id": bank, "currency": "USD", "facility_id": "f", "date": pd.to_datetime(days)}
    return pd.DataFrame(rows)


def test_a_bank_takes_its_own_rates_then_the_market_s_then_the_first_sender_s(tmp_path):
    for market, expected in ((None, [1.1, 1.1, 1.3]), ("c", [1.3, 1.1, 1.3])):
        conf = configure(tmp_path, ["a", "b", "c"], valuation={"market": market})
        store_inputs(conf, "b", exchange_rates=rates([1.1, 9.0]))
        store_inputs(conf, "c", exchange_rates=rates([1.3], "usd"))
        known = read_rates(idle_run(conf), ())
        rows = pd.concat([wanted(bank, "2024-02-28") for bank in "abc"])
        assert list(known.required(rows, "a test")["exchange_rate"]) == expected
    assert "is 1.1, and that of c is 1.3" in next(known.doubts("b", "USD"))
    with pytest.raises(ConfigurationError, match=r"no rate on 2024-01-30.* begin on 2024-01-31"):
        known.required(wanted("b", "2024-01-30"), "a test")
    with pytest.raises(ConfigurationError, match="CHF has no rate on 2024-01-31, for facility f"):
        known.required(wanted("b", "2024-01-31").assign(currency="CHF"), "a test")


def test_rates_against_another_currency_are_refused(tmp_path):
    conf = configure(tmp_path, currency="USD")
    store_inputs(conf, "alpha", exchange_rates=pd.concat([rates([1.1]), rates([0.8], "GBP")]))
    with pytest.raises(ConfigurationError, match=r"give USD a rate of 1\.1"):
        read_rates(idle_run(conf), [("alpha", "GBP")])


def test_a_lake_without_rates_asks_its_engine_nothing(tmp_path):
    run = idle_run(configure(tmp_path))
    run.read = run.fetch = None
    assert read_exchange(run) is None
