"""The three configurations in conf/, each run on a small synthetic book."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from creditcore.defaults import DefaultDefinition, find_episodes
from creditcore.lgd import Driver, WorkoutTerms, discounted_flows, fit_lgd_model, workout_lgd
from creditlake.demo.book import simulate_bank
from creditlake.errors import ConfigurationError
from creditlake.pipeline.configuration import Configuration, load_configuration
from creditlake.pipeline.realised.definitions import workout_terms
from creditlake.pipeline.runner import open_lake, run_jobs
from creditlake.runtime.run import Run
from tests.lakes import month_ends, store_inputs, stored

CONF = Path(__file__).parents[5] / "conf"
JOBS = ["realised", "parameters"]


def example(name, folder):
    return load_configuration(Path(shutil.copy(CONF / f"{name}.yaml", folder)))


def book(seed, segment, count):
    tables = simulate_bank(seed, count, riskiness=4)
    facilities = tables["facilities"].query("segment == @segment").drop(columns="currency")
    tables = {**tables, "facilities": facilities}
    return {
        name: rows[rows["facility_id"].isin(facilities["facility_id"])].reset_index(drop=True)
        for name, rows in tables.items()
    }


def store(conf, bank, tables):
    facilities = tables["facilities"].drop(columns=["ltv", "credit_score"])
    facilities = facilities.assign(income=facilities["income"].map(str, na_action="ignore"))
    store_inputs(conf, bank, **{**tables, "facilities": facilities})


def worked_out(conf, tables, definition, terms):
    """The episodes by the library alone, without the job's prefilter and grid."""
    facilities = tables["facilities"]
    panel = tables["balances"].merge(facilities[["facility_id", "obligor_id"]])
    found = find_episodes(panel, definition).merge(facilities[["facility_id", "interest_rate"]])
    episodes = workout_lgd(found, tables["cashflows"], conf.as_of, terms)
    return episodes[episodes["excluded"].isna()]


def cell(conf, table, bank, **equal):
    return stored(conf, table, bank_id=bank, segment="ALL", **equal)


@pytest.fixture(scope="module")
def spain(spark, tmp_path_factory):
    conf = example("spanish-mortgages", tmp_path_factory.mktemp("spain"))
    tables = book(1, "mortgage", 500)
    store(conf, "caja", tables)
    run_jobs(conf, JOBS)
    return conf, tables


def test_spanish_lgd_is_the_chance_of_no_cure_times_the_loss_without_one(spain):
    conf, _ = spain
    episodes = stored(conf, "episodes").query("excluded.isna()")
    chance, lost = 1 - episodes["cured"].mean(), episodes.query("complete and not cured")["lgd"]
    found = cell(conf, "parameters", "caja", parameter="lgd").set_index("method")
    assert found["value"]["mean"] == pytest.approx(chance * lost.mean())
    assert found["value"]["median"] == pytest.approx(chance * lost.median())
    so_far = cell(conf, "non_cure_rates", "caja").query("window_months == 0")
    assert so_far["value"].iloc[-1] == pytest.approx(chance)
    performing = stored(conf, "live_parameters").query("~in_default")
    assert set(performing["lgd"]) == {found["value"]["mean"]}

    ranges = cell(conf, "lgd_uncertainty", "ALL")
    assert len(ranges) == 3 * (1 + 3 + 2) + 2 + 1
    assert ((ranges["lower"] <= ranges["value"]) & (ranges["value"] <= ranges["upper"])).all()
    resampled = ranges.query("statistic == 'mean' and method == 'bootstrap'")
    assert resampled["upper"].item() == found["upper"]["mean"]


def test_spanish_sensitivity_equals_working_every_loss_out_again(spain):
    conf, tables = spain
    definition = DefaultDefinition(min_amount=100, level="facility", statuses=("written_off",))
    plain = worked_out(conf, tables, definition, WorkoutTerms())
    expected = (1 - plain["cured"].mean()) * plain.query("complete and not cured")["lgd"].mean()
    found = cell(conf, "lgd_sensitivity", "caja", statistic="mean", alteration="no costs")
    assert found["recomputed"].item() == pytest.approx(expected)


def test_a_misspelt_driver_is_refused_with_the_nearest_column(spain, tmp_path):
    settings = {"drivers": {"incme": {}}, "models": {"ols": {"kind": "least_squares"}}}
    conf = spain[0].model_dump(by_alias=True, include={"lake", "as_of", "banks"})
    conf = Configuration.parsed({**conf, "parameters": {"lgd": settings}}, tmp_path, "the test")
    with pytest.raises(ConfigurationError, match="Did you mean 'income'"):
        run_jobs(conf, ["parameters"])


def with_refinancing(tables):
    """An obligor who is never 90 days late, and whose new loan repays the old one."""
    names, months = ["old", "new"], month_ends("2024-07-31", 6)
    added = {
        "facilities": pd.DataFrame(
            {"facility_id": names, "obligor_id": "r", "segment": "consumer", "income": 2e4}
        ).assign(origination_date=months[[0, 2]]),
        "balances": pd.DataFrame(
            {
                "facility_id": np.repeat(names, [3, 4]),
                "date": [*months[:3], *months[2:]],
                "drawn": 900.0,
                "days_past_due": [35, 65, 0, 0, 0, 0, 0],
                "status": ["normal", "normal", "closed", *["normal"] * 4],
            }
        ),
    }
    return tables | {
        n: pd.concat([tables[n], rows], ignore_index=True) for n, rows in added.items()
    }


@pytest.fixture(scope="module")
def chile(spark, tmp_path_factory):
    conf = example("chilean-consumer", tmp_path_factory.mktemp("chile"))
    tables = with_refinancing(book(2, "consumer", 1300))
    # A loss that falls with income, for the models to find.
    income = tables["cashflows"].merge(tables["facilities"], how="left")["income"]
    tables["cashflows"]["amount"] *= (income / 45_000).clip(upper=1) ** 2
    tables["facilities"].loc[::25, "income"] = None
    accounts = pd.DataFrame(
        {
            "date": ["2024-09-30", "2024-12-31", "2025-03-31"],
            "recoveries": [100.0, 300, 1],
            "costs": [30.0, 10, 900],
        }
    )
    store(conf, "andes", tables | {"recovery_accounts": accounts})
    store(conf, "litoral", book(3, "consumer", 30))
    run_jobs(conf, JOBS)
    return conf, tables


def test_each_variant_of_the_grid_equals_a_run_of_its_own(chile):
    conf, tables = chile
    grid = cell(conf, "lgd_policy_grid", "andes").set_index("variant")
    assert len(grid) == 8
    for name, policy in conf.policy.variants().items():
        terms = policy.lgd.model_dump(exclude={"curve"})
        if terms["effective_recovery"] == "accounts":
            terms["effective_recovery"] = 0.9
        definition = DefaultDefinition(**policy.default.model_dump(), **policy.cure.model_dump())
        own = worked_out(conf, tables, definition, WorkoutTerms(**terms))
        lgd = own.query("complete")["lgd"].mean()
        assert (grid["defaults"][name], grid["lgd"][name]) == (len(own), pytest.approx(lgd))
        assert grid["change"][name] == pytest.approx(lgd - grid["lgd"]["base"], abs=1e-12)
    assert (grid["change"].drop("base") != 0).all()


def test_the_refinancing_defaults_and_what_was_filled_in_is_told(chile):
    conf, _ = chile
    episode = stored(conf, "episodes", obligor_id="r").iloc[0]
    assert (episode["facility_id"], episode["default_date"]) == ("new", pd.Timestamp("2024-09-30"))
    assert (episode["discounting"], episode["discount_rate"]) == ("fixed", 0.2)
    begun = stored(conf, "episodes").query("excluded != 'already_in_default'")
    assert stored(conf, "default_counts")["defaults"].sum() == len(begun)
    quarters = stored(conf, "effective_recovery")
    assert quarters[["factor", "cumulative"]].to_numpy().ravel() == pytest.approx(
        [0.7, 0.7, 29 / 30, 0.9]
    )
    told = stored(conf, "warnings")
    assert {
        ("andes", "no_discount_rate"),
        ("andes", "costs_twice"),
        ("andes", "lgd_drivers_missing"),
        ("andes", "lgd_unscored"),
        ("litoral", "no_accounts"),
        ("litoral", "lgd_model_not_fitted"),
    } <= set(zip(told["bank_id"], told["code"], strict=True))


def test_stored_episodes_give_their_flows_back(chile):
    conf, tables = chile
    run = Run(conf, "reading", open_lake(conf), print)
    terms = workout_terms(run, conf.policy, ["andes"])["andes"]
    episodes = stored(conf, "episodes", bank_id="andes").drop(columns="bank_id")
    flows = discounted_flows(episodes, tables["cashflows"], conf.as_of, terms)
    received = flows.groupby("episode")["present_value"].sum()
    lost = episodes.loc[received.index]
    assert lost["lgd_raw"].tolist() == pytest.approx((1 - received / lost["ead"]).tolist())


def test_the_model_scores_the_live_book_from_drivers_seen_before_default(chile):
    conf, tables = chile
    facilities = tables["facilities"].set_index("facility_id")
    histories = dict(list(tables["balances"].sort_values("date").groupby("facility_id")))

    def drivers(name, day):
        history, granted = histories[name], facilities["origination_date"][name]
        by_then = history[history["date"] <= day]
        return {
            "income": facilities["income"][name],
            "drawn": (by_then.iloc[-1] if len(by_then) else history.iloc[0])["drawn"],
            "age_months": max((day.year - granted.year) * 12 + day.month - granted.month, 0),
        }

    episodes = stored(conf, "episodes", bank_id="andes").query("excluded.isna()")
    episodes = episodes.assign(seen=episodes["default_date"] - pd.offsets.MonthEnd(6))
    past = episodes.query("complete").reset_index()
    rows = pd.DataFrame(map(drivers, past["facility_id"], past["seen"]))
    terms = [Driver("income", "log"), Driver("drawn", "log"), Driver("age_months")]
    model = fit_lgd_model(past["lgd"], rows, terms)
    coefficients = cell(conf, "lgd_coefficients", "andes", model="beta")
    expected = model.coefficients.sort_values(["part", "term"])
    for column in ("estimate", "p_value"):
        assert coefficients[column].tolist() == pytest.approx(
            expected[column].tolist(), nan_ok=True
        )

    live = stored(conf, "live_parameters", bank_id="andes")
    seen = live["facility_id"].map(
        episodes.query("outcome == 'open'").set_index("facility_id")["seen"]
    )
    today = pd.DataFrame(map(drivers, live["facility_id"], seen.fillna(pd.Timestamp(conf.as_of))))
    scores = model.predict(today)["lgd"] + (past["lgd"] - model.predict(rows)["lgd"]).mean()
    assert scores.nunique() > 50
    assert live["lgd"].tolist() == pytest.approx(scores.fillna(past["lgd"].mean()).tolist())
    assert live["lgd_method"].tolist() == np.where(scores.isna(), "mean", "model:beta").tolist()
    assert set(stored(conf, "live_parameters", bank_id="litoral")["lgd_method"]) == {"mean"}


def test_every_chilean_model_is_fitted_and_compared(chile):
    models = cell(chile[0], "lgd_models", "ALL").set_index("model")
    assert set(models["outcome"]) == {"fitted"}
    assert models["holdout_outcome"].pop("after write-off") == "explains"
    assert models["rmse"].count() == 8
    explained = cell(chile[0], "lgd_coefficients", "ALL", driver="written_off_amount")
    assert "between" in set(explained["part"])
    assert "no_values" not in set(explained["status"])


@pytest.fixture(scope="module")
def europe(spark, tmp_path_factory):
    conf = example("european-supervisor", tmp_path_factory.mktemp("europe"))
    rates = pd.DataFrame({"date": ["2010-01-01"], "rate": [0.02]})
    store(conf, "north", book(4, "credit_line", 500) | {"reference_rates": rates})
    store(conf, "south", book(5, "credit_line", 60))
    run_jobs(conf, JOBS)
    return conf


def test_a_banks_own_reference_rates_come_before_those_configured(europe):
    assert stored(europe, "episodes", bank_id="north")["discount_rate"].unique() == pytest.approx(
        [0.07]
    )
    south = stored(europe, "episodes", bank_id="south")
    early, late = south["default_date"] < "2022-07-01", south["default_date"] >= "2023-01-01"
    expected = np.select([early, late], [0.05, 0.085], 0.06)
    assert south["discount_rate"].tolist() == pytest.approx(expected)


def test_the_live_book_takes_the_downturn_with_its_margin(europe):
    downturns = stored(europe, "lgd_downturn", segment="ALL").set_index("bank_id")
    assert downturns["basis"]["north"] != "add_on" == downturns["basis"]["south"]
    episodes = stored(europe, "episodes", bank_id="south").query("excluded.isna()")
    projections = stored(europe, "lgd_projections", bank_id="south")
    long_run = episodes.merge(projections, on=["facility_id", "default_date"])[
        "projected_lgd"
    ].mean()
    upper = cell(europe, "parameters", "south", method="downturn")["upper"].item()
    assert downturns["value"]["south"] == pytest.approx(long_run + 0.15)
    live = stored(europe, "live_parameters", bank_id="south")
    (used,) = live["lgd"][~live["in_default"]].unique()
    assert used == pytest.approx(upper + 0.015)
    assert cell(europe, "lgd_margins", "south", basis="downturn")["value"].item() == used
    north = stored(europe, "live_parameters", bank_id="north").groupby("in_default")
    assert north["lgd_in_default"].min()[True] >= north["lgd"].max()[False]
    assert cell(europe, "lgd_backtests", "north")["p_value"].between(0, 1).item()
    assert cell(europe, "recovery_curves", "ALL")["cumulative"].iloc[-1] > 0.3
