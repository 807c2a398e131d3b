"""A book small enough to follow by hand, at two reporting dates."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from creditlake.errors import ConfigurationError
from creditlake.pipeline.runner import run_jobs
from creditlake.tools.repeat.rerun import repeat_run
from tests import provision_twin as twin
from tests.commands import creditlake, write_conf
from tests.lakes import configure, month_ends, store_inputs, stored

JOBS = ["realised", "parameters", "provisions"]
MONTHS = month_ends("2024-07-31", 6)
TERMS = ["segment", "maturity_date", "interest_rate", "repayment", "effective_rate"]
LOAN = ("loans", "2029-12-15", 0.06, "annuity", None)
# Its terms, what it owes, and the months from July in which something is not as usual.
BOOK = {
    "annuity": (LOAN, 10_000, {}),
    "linear": (("loans", "2025-08-31", 0.06, "Linear", "0.09"), 8_000, {5: {"days_past_due": 30}}),
    "overdue": (("loans", "2024-10-31", 0.06, "bullet", None), 7_000, {5: {"days_past_due": 31}}),
    "watched": (LOAN, 6_000, {5: {"status": "watch"}}),
    "bare": (("loans", "9999-12-31", None, "french", None), 5_000, {}),
    "recovered": (LOAN, 4_000, {2: {"days_past_due": 60}, 3: {"days_past_due": 60}}),
    "defaulted": (LOAN, 3_000, {n: {"days_past_due": 30 * n - 30} for n in (3, 4, 5)}),
    "lost": (LOAN, 2_000, {2: {"days_past_due": 90}, 3: {"status": "written_off"}}),
    "repaid": (LOAN, 1_000, {4: {"status": "closed"}}),
    "new": (LOAN, 9_000, {0: None, 1: None, 2: None}),
    "card": (
        ("cards", None, 0.18, None, None),
        400,
        {n: {"credit_limit": 1_000} for n in range(6)},
    ),
    "steady": (("firms", *LOAN[1:]), 50_000, {n: {"rating": "B"} for n in range(6)}),
    "downgraded": (("firms", *LOAN[1:]), 50_000, {n: {"rating": "AAABBB"[n]} for n in range(6)}),
}
ASSUMPTIONS = {
    "loans": {"pd": 0.04, "lgd": 0.4, "repayment": "linear", "interest_rate": 0.05}
    | {"term_months": 48},
    "cards": {"pd": 0.1, "lgd": 0.8, "leq": 0.5, "prepayment": 0.2},
    "firms": {"lgd": 0.45},
}
RATINGS = {
    "pd": {"segments": {"firms": "rating_map"}, "rating_map": {"pds": {"A": 0.002, "B": 0.02}}}
}
LINK = {"correlation": 0.1, "intercept": 3, "coefficients": {"jobless": -0.5}}
OUTLOOKS = {
    "outlooks": {"base": {"weight": 0.7}, "slump": {"weight": 0.3}},
    "link": {
        "reversion_months": 2,
        "approved": {name: {"pd": LINK, "lgd": LINK} for name in ASSUMPTIONS},
    },
}
OVERLAYS = {
    "floods": {"reason": "Floods", "expires": "2024-12-31", "amount": 100, "segment": "loans"},
    "tariffs": {"reason": "Tariffs", "expires": "2025-12-31", "share": 0.1, "stage": 3},
    "covid": {"reason": "Covid", "expires": "2024-12-30", "amount": 500},
}


def tables():
    facilities = pd.DataFrame([terms for terms, _, _ in BOOK.values()], columns=TERMS)
    facilities = facilities.assign(facility_id=list(BOOK), obligor_id=list(BOOK))
    balances = [
        {"facility_id": name, "date": day, "drawn": drawn, "days_past_due": 0, "status": "normal"}
        | odd.get(place, {})
        for name, (_, drawn, odd) in BOOK.items()
        for place, day in enumerate(MONTHS)
        if odd.get(place, {}) is not None
    ]
    paths = {"outlook": ["base"] * 2 + ["slump"] * 2, "jobless": ["6", "5", "8", "10"]}
    return {
        "facilities": facilities.assign(origination_date="2023-06-30"),
        "balances": pd.DataFrame(balances),
        "economy": pd.DataFrame(paths).assign(date=["2025-03-31", "2025-06-30"] * 2),
    }


def cycle(first, second):
    zs = [3 - 0.5 * first] * 3 + [3 - 0.5 * second] * 3
    return [*((z, 0.1) for z in zs), (zs[-1], 0.025)]


CYCLES = {"base": cycle(6, 5), "slump": cycle(8, 10)}


def weighted(loan, pd):
    both = [twin.losses(loan, twin.flat(pd), each, each) for each in CYCLES.values()]
    return np.array([0.7, 0.3]) @ both


@pytest.fixture(scope="module")
def lake(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("provisions")

    def conf(as_of="2024-12-31", assumptions=ASSUMPTIONS, scenario="base", **section):
        given = {"assumptions": assumptions, "parameters": RATINGS, "scenario": scenario}
        return configure(folder, as_of=as_of, provisions=section, **given)

    then, now = conf("2024-09-30"), conf(**OUTLOOKS, overlays=OVERLAYS)
    store_inputs(now, "alpha", **tables())
    run_jobs(then, JOBS)
    run_jobs(now, ["realised", "parameters", "portfolio"])
    run_id = run_jobs(now, ["provisions", "report"])
    rows = stored(now, "provisions").set_index("facility_id")
    return SimpleNamespace(folder=folder, conf=conf, then=then, now=now, rows=rows, run_id=run_id)


def own(conf, table, **equal):
    return stored(conf, table, bank_id="alpha", **equal)


def test_each_facility_has_its_stage_and_the_reason(lake):
    found = {name: (row.stage, row.stage_reason) for name, row in lake.rows.iterrows()}
    backstops = ("annuity", "linear", "bare", "recovered", "new", "card")
    assert found == dict.fromkeys(backstops, (1, "backstops_only")) | {
        "overdue": (2, "days_past_due"),
        "watched": (2, "status"),
        "defaulted": (3, "in_default"),
        "steady": (1, "no_increase"),
        "downgraded": (2, "pd_ratio"),
    }
    assert lake.rows.loc["downgraded", "staged_by"] == "rating_map"
    prepayment = lake.rows.loc["downgraded", "prepayment"]
    assert (prepayment, lake.rows.loc["downgraded", "origination_pd"]) == pytest.approx(
        (0, 1 - 0.998**5)
    )


@pytest.mark.parametrize(
    ("name", "pd", "loan"),
    [
        ("annuity", 0.04, {}),
        ("watched", 0.04, {}),
        ("linear", 0.04, {"life": 8, "repayment": "linear", "effective_rate": 0.09}),
        ("overdue", 0.04, {"life": 1, "repayment": "bullet"}),
        ("bare", 0.04, {"life": 30, "repayment": "linear", "interest_rate": 0.05}),
        ("downgraded", 0.02, {"lgd": 0.45}),
        (
            "card",
            0.1,
            {"life": 36, "repayment": "revolving", "interest_rate": 0.18, "lgd": 0.8}
            | {"drawings": 300, "prepayment": 0.2},
        ),
    ],
)
def test_the_figures_equal_plain_loops(lake, name, pd, loan):
    usual = {"life": 60, "repayment": "annuity", "interest_rate": 0.06, "lgd": 0.4}
    row, expected = lake.rows.loc[name], weighted(usual | loan | {"drawn": BOOK[name][1]}, pd)
    assert [row["ecl_12_months"], row["ecl_lifetime"]] == pytest.approx(expected, rel=1e-10)
    assert row["allowance"] == row["ecl_lifetime" if row["stage"] == 2 else "ecl_12_months"]


def test_a_default_takes_its_expected_loss_and_assumptions_are_marked(lake):
    loss = own(lake.now, "expected_losses", facility_id="defaulted")["expected_loss"].item()
    assert lake.rows.loc["defaulted", "allowance"] == loss == pytest.approx(1_200)
    marks = {"bare": "maturity, repayment, rate", "card": "maturity, repayment"}
    assert lake.rows["assumed"].dropna().to_dict() == marks
    assert "'french'" in stored(lake.now, "warnings", code="unknown_repayment")["message"].item()


def test_the_outlooks_and_the_stress_lead_to_the_allowance(lake):
    rows = own(lake.now, "provisions_by_outlook")
    assert rows["weight"] @ rows["allowance"] == pytest.approx(
        lake.rows["allowance"].sum(), abs=0.05
    )
    by_outlook = rows.groupby("outlook")["allowance"].sum()
    assert by_outlook["slump"] > 1.1 * by_outlook["base"]
    stress = own(lake.now, "provision_stress")
    today = stress[stress["year"] == 0].groupby("outlook")["allowance"].sum()
    assert today.to_dict() == pytest.approx(by_outlook.to_dict(), abs=0.05)
    card = stress[(stress["segment"] == "cards") & (stress["outlook"] == "slump")].set_index("year")
    loan = {"drawn": 700, "life": 36, "repayment": "bullet", "interest_rate": 0.18, "lgd": 0.8}
    months = twin.months(loan | {"prepayment": 0.2}, twin.flat(0.1), *[CYCLES["slump"]] * 2)
    lost = sum(month["q"] * month["lgd"] * 700 for month in months)
    assert [card["losses"].sum(), card.loc[3, "allowance"]] == pytest.approx([lost] * 2, abs=0.02)
    assert card["charge"].sum() == pytest.approx(lost - card.loc[0, "allowance"], abs=0.02)


def test_the_movement_runs_from_the_last_date_to_the_cent(lake):
    before = stored(lake.then, "provisions").set_index("facility_id")["allowance"]
    rows = own(lake.now, "provision_movements")
    assert set(rows["since"]) == {pd.Timestamp("2024-09-30")}
    steps = (
        100 * rows.pivot(index=["segment", "stage"], columns="step", values="allowance")
    ).round()
    assert (steps.drop(columns="closing").sum(axis=1) == steps["closing"]).all()
    earlier = own(lake.then, "provision_movements", step="closing").set_index(["segment", "stage"])
    assert (steps["opening"].reindex(earlier.index) == (100 * earlier["allowance"]).round()).all()
    expected = {
        (3, "written_off"): -before["lost"],
        (1, "derecognised"): -before["repaid"],
        (1, "new"): lake.rows.loc["new", "allowance"],
        (1, "transfer_to_stage_1"): before["recovered"],
        (2, "transfer_to_stage_2"): before["watched"] + before["overdue"],
        (3, "transfer_to_stage_3"): before["defaulted"],
        (3, "remeasured"): 1_200 - before["defaulted"],
    }
    found = {(stage, step): steps.loc[("loans", stage), step] / 100 for stage, step in expected}
    assert found == pytest.approx(expected, abs=0.011)
    assert "model_changed" in set(stored(lake.now, "warnings")["code"])


def test_overlays_stand_apart_until_they_expire(lake):
    overlays = own(lake.now, "provision_overlays").groupby("overlay")["amount"].sum()
    assert overlays.to_dict() == pytest.approx({"floods": 100, "tariffs": 120, "covid": 0})
    assert "overlay_expired" in set(stored(lake.now, "warnings")["code"])
    bank = own(lake.now, "bank_provisions", segment="ALL").iloc[0]
    modelled, drawn = lake.rows["allowance"].sum(), lake.rows["drawn"].sum()
    assert [bank["allowance"], bank["overlays"]] == pytest.approx([modelled, 220], abs=0.03)
    assert bank["coverage"] == pytest.approx((modelled + 220) / drawn, abs=1e-6)
    assert bank["stage_3_share"] == pytest.approx(3_000 / drawn)


def test_explain_shows_it_month_by_month(lake):
    path = write_conf(lake.now, lake.folder)
    found = json.loads(creditlake("explain", path, "annuity", "--format", "json").out)["provision"]
    loan = {"drawn": 10_000, "life": 60, "repayment": "annuity", "interest_rate": 0.06, "lgd": 0.4}
    months = twin.months(loan, twin.flat(0.04), *[CYCLES["slump"]] * 2)
    slump = found["outlooks"][1]["months"]
    assert [m["expected_loss"] for m in slump] == pytest.approx([m["loss"] for m in months])
    assert (slump[0]["date"], slump[-1]["date"]) == ("2025-01-31", "2029-12-31")
    text = " ".join(creditlake("explain", path, "downgraded").out.split())
    assert "Stage 2, because its lifetime PD is over 3 times what was expected" in text
    assert f"weighted {lake.rows.loc['downgraded', 'ecl_12_months']:,.2f}" in text
    assert "49 to 60" in text
    assert "Its provision is 1,200.00" in creditlake("explain", path, "defaulted").out
    assert "provision" not in creditlake("explain", path, "repaid").out


def test_a_repeat_finds_the_same_opening(lake):
    verdicts = repeat_run(lake.now, lake.run_id).verdicts
    outcomes = {table.name: verdict.outcome for _, table, verdict in verdicts}
    assert set(outcomes.values()) <= {"identical", "rounding"}
    assert outcomes["provision_movements"] == "identical"


def test_cecl_and_a_change_of_model_from_it(lake):
    old = lake.conf(scenario="cecl", standard="cecl", cancellable=["cards"])
    run_jobs(old, JOBS)
    rows = stored(old, "provisions").set_index("facility_id")
    assert rows["stage"].isna().all()
    assert (rows["allowance"] == rows["ecl_lifetime"]).all()
    card = {"drawn": 400, "life": 36, "repayment": "revolving", "interest_rate": 0.18, "lgd": 0.8}
    expected = twin.losses(card | {"prepayment": 0.2}, twin.flat(0.1))[1]
    assert rows.loc["card", "allowance"] == pytest.approx(expected)
    assert own(old, "provision_movements", step="new")["allowance"].sum() == pytest.approx(
        rows["allowance"].sum(), abs=0.02
    )

    booked = {"facility_id": ["annuity", "lost"], "allowance": [50.0, 700.0], "stage": [1, 3]}
    store_inputs(old, "alpha", allowances=pd.DataFrame(booked).assign(date="2024-08-31"))
    new = lake.conf(scenario="new", movement={"old_model": "cecl"}, staging={"probation_months": 2})
    run_jobs(new, JOBS)
    now = stored(new, "provisions").set_index("facility_id")
    steps = own(new, "provision_movements").groupby("step")["allowance"].sum()
    change = now.loc["annuity", "allowance"] - rows.loc["annuity", "allowance"]
    assert [steps["opening"], steps["written_off"]] == [750, -700]
    assert steps["model_change"] == pytest.approx(change, abs=0.01)
    assert now.loc["recovered", ["stage", "stage_reason"]].tolist() == [2, "probation"]


def test_a_missing_term_stops_the_run_and_the_six_released_jobs_go_on(lake):
    bare = ASSUMPTIONS | {"loans": {"pd": 0.04, "lgd": 0.4}}
    conf = lake.conf(scenario="bare", assumptions=bare)
    for job in ("realised", "parameters", "portfolio", "valuation", "report"):
        run_jobs(conf, [job])
    with pytest.raises(ConfigurationError) as refusal:
        run_jobs(conf, ["provisions"])
    for setting in ("term_months", "repayment", "interest_rate"):
        assert f"assumptions.loans.{setting}" in str(refusal.value)
    assert "cards" not in str(refusal.value)


def test_a_book_of_one_month_which_is_then_all_repaid(spark, tmp_path):
    sent = {
        name: tables()[name].query("facility_id == 'annuity'")
        for name in ("facilities", "balances")
    }
    sent["balances"] = sent["balances"][:2].assign(status=["normal", "closed"])
    first, second = (
        configure(tmp_path, as_of=day, assumptions={"loans": ASSUMPTIONS["loans"]}, provisions=None)
        for day in ("2024-08-15", "2024-08-31")
    )
    store_inputs(first, "alpha", **sent)
    run_jobs(first, JOBS)
    loan = {"drawn": 10_000, "life": 65, "repayment": "annuity", "interest_rate": 0.06, "lgd": 0.4}
    held = twin.losses(loan, twin.flat(0.04))[0]
    assert stored(first, "provisions")["allowance"].item() == pytest.approx(held)
    run_jobs(second, [*JOBS, "report"])
    steps = own(second, "provision_movements").set_index("step")["allowance"]
    assert steps[steps != 0].to_dict() == {
        "opening": round(held, 2),
        "derecognised": -round(held, 2),
    }
    assert "book_gone" in set(stored(second, "warnings")["code"])


def test_lgd_follows_the_collateral(spark, tmp_path):
    sent = tables()
    loans = {"loan_id": ["annuity"], "balance": 10_000.0, "maturity_date": "2029-12-15"}
    loans |= {"interest_rate": 0.06, "repayment": "annuity", "payments_per_year": 12}
    homes = {"collateral_id": ["a", "b"], "loan_id": "annuity", "value": [7_000.0, 3_000.0]}
    homes |= {"volatility": 0.0, "carry": 0.15, "senior_claims": [0.0, 500.0]}
    valuation = {"discount_rate": 0, "loans": {"enforcement_cost": 0.2, "recourse": 0.25}}
    section = {"collateral": {"segments": ["loans"]}}
    conf = configure(
        tmp_path,
        assumptions=ASSUMPTIONS,
        parameters=RATINGS,
        valuation=valuation,
        provisions=section,
    )
    store_inputs(conf, "alpha", **sent, loans=pd.DataFrame(loans), collateral=pd.DataFrame(homes))
    with pytest.raises(ConfigurationError, match="run valuation first"):
        run_jobs(conf, JOBS)
    run_jobs(conf, ["valuation", "provisions"])

    def lgd(month, owed):
        return 0.75 * max(1 - (8_000 * np.exp(-0.15 * month / 12) - 500) / owed, 0)

    loan = {"drawn": 10_000, "life": 60, "repayment": "annuity", "interest_rate": 0.06, "lgd": lgd}
    rows = stored(conf, "provisions").set_index("facility_id")
    assert rows.loc["annuity", "ecl_lifetime"] == pytest.approx(
        twin.losses(loan, twin.flat(0.04))[1]
    )
    assert rows.loc["watched", "lgd"] == 0.4
    assert "no_collateral" in set(stored(conf, "warnings")["code"])
    assert "follows the forward" in creditlake("explain", write_conf(conf, tmp_path), "annuity").out
