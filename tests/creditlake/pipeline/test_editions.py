"""Each edition's defaults, and its figures for simulated banks whose future is known."""

import io
import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from creditcore.portfolio import irb_correlation
from creditlake.errors import ConfigurationError
from creditlake.pipeline.runner import run_jobs
from creditlake.runtime.editions import DEFAULTS, LATEST
from creditlake.tools.explain.facility import explain_facility
from creditlake.tools.explain.story import tell
from creditlake.tools.explain.text import write_story
from tests.forecasts import rolls_of
from tests.lakes import configure, store_inputs, stored
from tests.worlds import WORLDS, simulate

JOBS = ["realised", "parameters", "portfolio"]
SALES = WORLDS["slow_sales"].but(loans=5_600, risk=2.5, segment="homes")
BANKS = {
    "sales": SALES,
    "collections": SALES.but(workout="collections", segment="consumer", register=True),
    "tiny": WORLDS["tiny"].but(risk=1e-6),
}


def chosen(conf):
    lgd, portfolio = conf.parameters.lgd, conf.portfolio
    models = list(portfolio.models)
    return [lgd.incomplete.treatment, lgd.in_default, conf.parameters.pd.method, models]


def test_an_edition_fills_in_the_defaults_and_a_key_that_is_set_wins(tmp_path):
    first, second = configure(tmp_path), configure(tmp_path, edition=2, parameters={"lgd": None})
    assert chosen(first) == ["ignore", "performing", "observed", ["independent", "gumbel"]]
    assert chosen(second) == [
        "projected",
        "by_age",
        "arrears",
        ["gaussian", "independent", "gumbel"],
    ]
    assert all(first.is_superseded(key) and not second.is_superseded(key) for key in DEFAULTS)
    assert {len(defaults) for defaults in DEFAULTS.values()} == {LATEST}

    own = {"pd": {"method": "observed"}, "lgd": {"incomplete": {"warn_share": 0.5}}}
    assert chosen(configure(tmp_path, edition=2, parameters=own))[:3] == [
        "projected",
        "by_age",
        "observed",
    ]
    assert not configure(tmp_path, parameters=own).is_superseded("parameters.pd.method")
    assert (
        second.parsed(json.loads(second.model_dump_json(by_alias=True)), tmp_path, "").portfolio
        == second.portfolio
    )


@pytest.mark.parametrize("edition", [0, 3, 1.5, True, None, "two"])
def test_an_unknown_edition_is_refused(tmp_path, edition):
    with pytest.raises(ConfigurationError, match="edition must be a whole number from 1 to 2"):
        configure(tmp_path, edition=edition)


@pytest.fixture(scope="module")
def lake(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("futures")
    books = {bank: simulate(world, seed) for seed, (bank, world) in enumerate(BANKS.items())}
    # A bank that began lending a year and a half ago.
    young = simulate(SALES.but(loans=2_000, growth=0))
    facilities = young.tables["facilities"]
    recent = facilities["facility_id"][facilities["origination_date"] > "2020-07-01"]
    tables = {name: rows[rows["facility_id"].isin(recent)] for name, rows in young.tables.items()}

    def settings(**more):
        assumed = {"tiny": {"lgd": 0.5}}
        return configure(folder, [*books, "young"], str(young.as_of), assumptions=assumed, **more)

    for bank, book in books.items():
        store_inputs(settings(), bank, **book.tables)
    store_inputs(settings(), "young", **tables)
    coarse = {"models": {"gaussian": {"kind": "gaussian", "points": 256}}}
    first, second = settings(scenario="first"), settings(edition=2, portfolio=coarse)
    run_jobs(first, JOBS)
    run_jobs(second, JOBS)
    return SimpleNamespace(books=books, first=first, second=second, settings=settings)


def selected(conf, bank, parameter):
    rows = stored(conf, "parameters", bank_id=bank, parameter=parameter)
    return rows[rows["selected"] & (rows["segment"] != "ALL")].iloc[0]


def warned(conf, bank):
    return stored(conf, "warnings", bank_id=bank).set_index("code")["message"].to_dict()


@pytest.mark.parametrize("bank", ["sales", "collections"])
def test_the_second_edition_comes_true(lake, bank):
    book, lgd = lake.books[bank], selected(lake.second, bank, "lgd")
    assert lgd["n"] == len(book.episodes) > 1000
    assert lgd["value"] == pytest.approx(book.episodes["lgd"].mean(), abs=0.025)
    assert lgd["includes"] == "sampling, projection, cycle"
    cures = selected(lake.second, bank, "cure_rate")
    assert cures["value"] == pytest.approx(book.episodes["cured"].mean(), abs=0.025)

    live = stored(lake.second, "expected_losses", bank_id=bank).merge(book.live, on="facility_id")
    in_default = book.live["in_default"].to_numpy()
    lost = book.live["loss_in_default"].sum()
    assert live["expected_loss"][in_default].sum() == pytest.approx(lost, rel=0.15)
    late = live[~in_default & (live["days_past_due"] > 0)]
    assert late["pd"].mean() == pytest.approx((late["months_to_default"] <= 12).mean(), abs=0.08)
    assert selected(lake.second, bank, "pd")["value"] == pytest.approx(
        live["pd"][~in_default].mean()
    )


def test_roll_counts_are_those_of_the_whole_panel(lake):
    key = ["from_days", "outcome", "month"]
    for bank in ("sales", "collections"):
        found = stored(lake.second, "roll_counts", bank_id=bank).groupby(key)["n"].sum()
        assert found.to_dict() == rolls_of(lake.books[bank]).groupby(key)["n"].sum().to_dict()


def test_what_happened_is_the_same_in_both_editions(lake):
    for table in ("episodes", "obligor_defaults", "lgd_projections", "arrears_pds"):
        first, second = (stored(conf, table).iloc[:, 3:] for conf in (lake.first, lake.second))
        pd.testing.assert_frame_equal(first, second)


@pytest.mark.parametrize("bank", ["sales", "collections"])
def test_the_first_edition_keeps_its_figures_and_warns_with_both(lake, bank):
    episodes, warnings = stored(lake.first, "episodes", bank_id=bank), warned(lake.first, bank)
    old, new = (selected(conf, bank, "lgd")["value"] for conf in (lake.first, lake.second))
    assert old == pytest.approx(episodes["lgd"][episodes["complete"]].mean())
    assert f"{old:.1%}" in warnings["edition_lgd"]
    assert f"{new:.1%}" in warnings["edition_lgd"]
    for conf in (lake.first, lake.second):
        assert f"{selected(conf, bank, 'pd')['value']:.2%}" in warnings["edition_pd"]
        losses = stored(conf, "expected_losses", bank_id=bank).query("in_default")["expected_loss"]
        assert f"{losses.sum():,.0f}" in warnings["edition_in_default"]
    assert "gumbel" in warned(lake.first, "ALL")["edition_portfolio"]
    assert not stored(lake.second, "warnings")["code"].str.startswith("edition").any()


def test_a_segment_without_defaults_gets_the_bound(lake):
    assert selected(lake.first, "tiny", "pd")["value"] == 0
    found = selected(lake.second, "tiny", "pd")
    assert found["value"] == pytest.approx(1 - 0.1 ** (12 / found["n"]))
    assert "Pluto" in warned(lake.second, "tiny")["few_defaults"]


def test_a_young_bank_leans_on_the_pool_and_says_so(lake):
    found, true = selected(lake.second, "young", "lgd"), lake.books["sales"].episodes["lgd"].mean()
    assert found["method"] == "mean"
    assert found["lower"] < true < found["upper"]
    assert "leans_on_pool" in warned(lake.second, "young")
    curve = stored(lake.second, "workout_development", bank_id="young", state="working_out")
    weights = curve.set_index("age_months")["pool_weight"]
    assert (weights[1], weights[30]) == (0, 1)


def test_loans_in_default_have_a_best_estimate_and_no_less_for_capital(lake):
    live = stored(lake.second, "live_parameters", bank_id="sales")
    bad, good = live[live["in_default"]], live[~live["in_default"]]
    assert set(bad["lgd_method"]) == {"by_age"}
    least = np.maximum(bad["elbe"], selected(lake.second, "sales", "lgd")["value"])
    np.testing.assert_allclose(bad["lgd_in_default"], least)
    assert good[["elbe", "lgd_in_default"]].isna().all(axis=None)
    terms = stored(lake.second, "arrears_pds", bank_id="sales").query("months == 12")
    assert good["pd"].equals(good["arrears_band"].map(terms.set_index("days_past_due")["pd"]))


def test_the_chain_ladder_stands_beside_the_projection(lake):
    ladder = stored(lake.second, "chain_ladder", bank_id="collections", segment="consumer")
    total = ladder[ladder["year"].isna()].iloc[0]
    episodes = stored(lake.second, "episodes", bank_id="collections")
    assert total["recovered"] == pytest.approx(episodes["ead"] @ (1 - episodes["lgd_raw"]))
    weighted = stored(lake.second, "parameters", bank_id="collections", method="weighted_mean")
    assert total["projected_lgd"] == pytest.approx(weighted["value"].iloc[0])
    assert 0 < total["standard_error"] < total["to_come"]


def test_explain_shows_the_projection(lake):
    rows = stored(lake.second, "lgd_projections", bank_id="sales", state="working_out").iloc[0]
    story, out = tell(explain_facility(lake.second, rows["facility_id"], "sales")), io.StringIO()
    write_story(out, story, every_month=False)
    assert story["episodes"][-1]["projection"]["projected_lgd"] == rows["projected_lgd"]
    assert f"{rows['projected_lgd']:.6f}" in out.getvalue()
    assert "ELBE" in out.getvalue()


def test_the_correlation_is_the_lakes_or_else_basels(lake):
    assert stored(lake.second, "dependence_estimates")["source"].tolist() == ["history"]

    book = pd.DataFrame({"obligor_id": list("abc"), "ead": [90, 9, 1], "pd": 0.02, "lgd": 0.5})
    models = {"gaussian": {"kind": "gaussian", "contributions": True}}
    conf = lake.settings(edition=2, portfolio={"models": models}, scenario="given")
    conf = conf.model_copy(update={"banks": {"given": conf.banks["tiny"]}})
    store_inputs(conf, "given", exposures=book)
    run_jobs(conf, JOBS)
    found = stored(conf, "dependence_estimates").iloc[0]
    assert found["source"] == "basel"
    assert found["value"] == pytest.approx(irb_correlation("corporate", 0.02), abs=5e-5)

    parts = stored(conf, "obligor_contributions", bank_id="ALL")
    total = stored(conf, "portfolio_risk", bank_id="ALL", measure="expected_shortfall")["value"]
    assert set(parts["allocation"]) == {"euler"}
    assert parts["expected_shortfall"].sum() == pytest.approx(total.max())
    assert (parts["expected_shortfall"] <= book["ead"] * 0.5 + 1e-9).all()


def test_projections_under_another_period_are_refused(lake):
    periods = {"lgd": {"incomplete": {"max_months": 24}}}
    with pytest.raises(ConfigurationError, match="Run the job realised again"):
        run_jobs(lake.settings(edition=2, parameters=periods), ["parameters"])


@pytest.mark.parametrize("sent", ["register alone", "one month"])
def test_a_lake_with_next_to_no_history_is_not_guessed_at(spark, tmp_path, sent):
    conf, tables = (
        configure(tmp_path, as_of="2021-12-31", edition=2),
        simulate(BANKS["collections"].but(loans=300)).tables,
    )
    if sent == "register alone":
        del tables["balances"]
    else:
        last = (
            tables["balances"].query("date > '2021-12-01'").assign(days_past_due=0, status="normal")
        )
        tables = {"facilities": tables["facilities"], "balances": last}
    store_inputs(conf, "alpha", **tables)
    run_jobs(conf, JOBS[:2])
    found = set(stored(conf, "parameters")["parameter"])
    assert found == ({"lgd", "cure_rate"} if sent == "register alone" else set())
