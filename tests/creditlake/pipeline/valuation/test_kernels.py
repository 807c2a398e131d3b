"""What the UDFs make of loans and collateral, as plain pandas."""

import numpy as np
import pandas as pd
import pytest

from creditcore.curves import ZeroCurve, flat_curve
from creditcore.ratings import HazardCurve
from creditcore.valuation import secured_loan_value
from creditlake.pipeline.valuation import loans as kernel
from creditlake.pipeline.valuation.market import Issuer, Rates, Region
from tests.secured_loans import market, valued_collateral, valued_loans

METHODS = ["cash_flow", "closed_form", "longstaff_schwartz", "tree"]
HOUSE = {"value": 130, "volatility": 0.2, "carry": 0.01, "senior_claims": 15}
RATE = np.log(1.03)


def two_year_bullet(survival, lgd=0.4, drawings=0):
    value, before = 0, 1
    for year, (alive, flow) in enumerate(zip(survival, (4, 104), strict=True), 1):
        value += (alive * flow + (before - alive) * (104 - lgd * (104 + drawings))) / 1.03**year
        before = alive
    return value


def test_pd_and_lgd_come_from_the_best_source():
    given = market(
        issuers={"Acme": Issuer("cds", HazardCurve([1, 2], [0.1, 0.3]))},
        parameters={"pd": {"sme": 0.07}, "lgd": {"sme": 0.6}, "leq": {"sme": 0.5}},
        credit={"ratings": {"B": 0.05}},
    )
    known = {"segment": "sme", "rating": "B", "lgd": 0.4}
    loans = {
        "cds": known | {"issuer": "Acme", "pd": 0.02},
        "own": known | {"issuer": "Unknown", "pd": 0.02},
        "rating": known,
        "segment": {"segment": "sme", "rating": "Z", "undrawn": 30},
        "defaulted": known | {"status": "non_performing", "maturity_date": "2020-01-31"},
    }
    rows = valued_loans(loans, [], given).loc["cash_flow"].loc[list(loans)]
    assert list(rows["pd_source"]) == list(loans)
    assert list(rows["lgd_source"]) == ["own", "own", "own", "segment", "own"]
    expected = [
        two_year_bullet(np.exp([-0.1, -0.4])),
        two_year_bullet([0.98, 0.98**2]),
        two_year_bullet([0.95, 0.95**2]),
        two_year_bullet([0.93, 0.93**2], lgd=0.6, drawings=15),
        60,
    ]
    assert list(rows["value"]) == pytest.approx(expected, rel=1e-7)
    assert "no hazard curve" in rows.loc["own", "notes"]
    assert "rating is not in" in rows.loc["segment", "notes"]


def test_collateral_sets_the_loss_and_calm_collateral_earns_a_cut():
    loans = {name: {"maturity_date": "2025-12-31", "pd": 0.1} for name in ("calm", "same", "wild")}
    assets = [
        HOUSE | {"loan_id": name, "volatility": sigma}
        for name, sigma in zip(loans, (0.05, 0.2, 0.4), strict=True)
    ]
    rows = valued_loans(loans, assets, market(reference_volatility=0.2, loans={"recourse": 0.25}))
    exact = secured_loan_value(
        130, 104, senior=15, rate=RATE, carry=0.01, volatility=[0.05, 0.2, 0.4], years=1
    )
    loss = 0.75 * exact.expected_loss / 1.03
    assert rows.loc["cash_flow", "expected_loss"].to_numpy() == pytest.approx(0.1 * loss)
    assert rows.loc["closed_form", "value"].to_numpy() == pytest.approx(104 / 1.03 - loss)
    for method in ("cash_flow", "closed_form"):
        own = rows.loc[method]
        assert list(np.sign(own["rate_cut"].round(12))) == [1, 0, -1]
        same = own.loc["same", "equilibrium_yield"]
        assert own["rate_cut"].to_numpy() == pytest.approx(
            same - own["equilibrium_yield"].to_numpy()
        )


def test_the_three_methods_agree_where_they_overlap():
    late = {"status": "non_performing", "penalty_rate": 0.05, "enforcement_years": 2}
    loans = {"due": {"repayment": "rolled_up"}, "late": late}
    given = market(
        methods=METHODS,
        discount_spread=0.01,
        loans={"enforcement_cost": 0.1, "recourse": 0.2},
        options={"early_default": False, "prepayment": False, "paths": 20_000},
    )
    rows = valued_loans(loans, [HOUSE | {"loan_id": name} for name in loans], given)
    claims = np.array([100 * 1.04**2, 100 * 1.09**2])
    sale = secured_loan_value(
        117, claims, senior=15, rate=RATE, carry=0.01, volatility=0.2, years=2
    )
    exact = (claims - 0.8 * sale.expected_loss) * np.exp(-2 * (RATE + 0.01))
    assert rows.loc["closed_form", "value"].to_numpy() == pytest.approx(exact)
    assert rows.loc["tree", "value"].to_numpy() == pytest.approx(exact, abs=0.003)
    simulated = rows.loc["longstaff_schwartz"]
    assert (abs(simulated["value"] - exact) < 3 * simulated["standard_error"]).all()
    assert (simulated["standard_error"] < 0.1).all()


def test_a_floating_loan_follows_its_own_index_after_its_reset():
    curves = {"ois": Rates(flat_curve(0.03), 30), "ibor": Rates(ZeroCurve([1, 2], [0.02, 0.04]), 2)}
    floats = {"pd": 0, "lgd": 0, "spread": 0.01, "index_curve": "ibor"}
    loans = {
        "a plain": floats,
        "b capped": floats | {"rate_cap": 0.05},
        "c fixed first": floats | {"reset_date": "2026-06-30"},
        "d discount curve": floats | {"index_curve": None, "rate_floor": 0},
        "e fixed": {"pd": 0, "lgd": 0},
    }
    rows = valued_loans(loans, [], market(curves, discount_curve="ois")).loc["cash_flow"]
    second = np.array([1.04**2 / 1.02 - 1 + 0.01, 0.05, 0.04, 0.04, 0.04])
    assert rows["value"].to_numpy() == pytest.approx(4 / 1.03 + 100 * (1 + second) / 1.03**2)
    assert "no time value" in rows.loc["b capped", "notes"]


def test_a_loan_that_cannot_be_valued_gets_a_reason_and_the_rest_go_on():
    sound = {"pd": 0.02}
    faults = {
        "has matured": sound | {"maturity_date": "2024-12-31"},
        "over 120 years": sound | {"maturity_date": "9999-12-31"},
        "dated after as_of": sound | {"date": "2025-01-31"},
        "index_curve, ibor": sound | {"spread": 0.01, "index_curve": "ibor"},
        "has no volatility": sound,
        "appraised after as_of": sound,
        "collateral is in quarantine": sound,
        "rate must be finite": sound | {"interest_rate": 1e6},
    }
    changes = {
        "has no volatility": {"volatility": None},
        "appraised after as_of": {"appraisal_date": "2025-03-01"},
    }
    loans = faults | {"sound": sound}
    assets = [HOUSE | {"loan_id": name} | changes.get(name, {}) for name in loans]
    marks = [("collateral is in quarantine", "collateral"), ("A row of it", "loans")]
    given = market(methods=METHODS, options={"paths": 200, "steps": 20})
    rows = valued_loans(loans, assets, given, marks)
    assert len(rows) == 4 * 10
    alone = valued_loans({"sound": sound}, [HOUSE | {"loan_id": "sound"}], given)
    for (method, name), row in rows.iterrows():
        if name == "sound":
            assert (row["outcome"], row["value"]) == ("valued", alone.loc[(method, name), "value"])
        else:
            assert row["outcome"] == "failed"
            assert name in row["reason"]
            assert np.isnan([row["value"], row["expected_loss"]]).all()


def test_each_method_says_what_it_lacks_or_is_not_for():
    loans = {
        "bare": {},
        "no lgd": {"pd": 0.1},
        "no leq": {"pd": 0.1, "lgd": 0.5, "undrawn": 5},
        "pair": {"pd": 0.1, "repayment": "annuity"},
    }
    given = market(methods=METHODS, options={"paths": 200})
    rows = valued_loans(loans, [HOUSE | {"loan_id": "pair"}] * 2, given)
    reasons = rows["reason"].str.partition(".")[0]
    assert list(reasons["cash_flow"][:3]) == [
        "It has no PD",
        "It has an undrawn amount and no LEQ",
        "It has no LGD",
    ]
    assert set(rows.loc[METHODS[1:]].drop("pair", level=1)["outcome"]) == {"not_applicable"}
    pair = rows.xs("pair", level=1)
    assert list(pair["outcome"]) == ["valued", "not_applicable", "valued", "not_applicable"]
    assert "pooled" in pair.loc["cash_flow", "notes"]
    assert set(pair["collateral_value"]) == {260}


@pytest.mark.parametrize(
    ("curves", "name", "message"),
    [
        ({"a": Rates(flat_curve(0)), "b": Rates(flat_curve(0))}, None, "The curves are a, b"),
        ({"a": Rates(flat_curve(0))}, "c", "no quotes of the curve c"),
        ({"a": Rates(None, reason="It cannot be fitted.")}, None, "cannot be fitted"),
    ],
)
def test_no_curve_is_guessed(curves, name, message):
    rows = valued_loans(
        {"L": {"pd": 0}}, [HOUSE | {"loan_id": "L"}], market(curves, discount_curve=name)
    )
    assert rows["reason"].str.contains(message).all()


def test_company_and_order_change_nothing_but_the_name_and_the_seed_do(monkeypatch):
    terms = {"pd": 0.03, "repayment": "annuity", "payments_per_year": 4}
    loans = {f"L{n}": terms | {"maturity_date": f"{2027 + n // 2}-12-31"} for n in range(4)}
    assets = [
        {"collateral_id": f"{name}{n}", "loan_id": name, "value": 55, "volatility": 0.1 * n}
        for name in loans
        for n in (1, 3)
    ]

    def values(names, seed=0):
        given = market(
            methods=["cash_flow", "longstaff_schwartz"], options={"paths": 400, "seed": seed}
        )
        own = assets if len(names) > 2 else assets[::-1]
        return valued_loans({name: loans[name] for name in names}, own, given)["value"]

    together = values(list(loans))
    monkeypatch.setattr(kernel, "_PAYMENTS_PER_CALL", 20)
    apart = pd.concat([values(["L3", "L0"]), values(["L2", "L1"])]).sort_index()
    assert list(apart) == list(together)
    assert together["cash_flow"].nunique() == 2
    assert together["longstaff_schwartz"].nunique() == 4
    assert (values(list(loans), 1) != together)["longstaff_schwartz"].all()


def test_correlation_and_local_volatility_reach_the_simulation():
    surface = {"land": {"factors": [[2]]}}
    given = market(
        methods=["longstaff_schwartz"],
        collateral={"correlation": 1, "cross_correlation": 0, "local_volatility": surface},
        options={"early_default": False, "prepayment": False, "paths": 20_000},
    )
    half = {"value": 60, "volatility": 0.1, "kind": "land"}
    places = [("near", "a"), ("near", "a"), ("far", "a"), ("far", "b")]
    assets = [half | {"loan_id": name, "region": region} for name, region in places]
    loans = {name: {"repayment": "rolled_up"} for name in ("near", "far")}
    far, near = valued_loans(loans, assets, given).itertuples()
    exact = secured_loan_value(120, 108.16, rate=RATE, volatility=0.2, years=2).value
    assert near.value == pytest.approx(exact, abs=3 * near.standard_error)
    assert far.value > exact + 1.5


def test_a_property_moves_with_its_index_and_takes_its_risk():
    days = np.array(["2020-12-31", "2022-12-31", "2024-09-30"], "datetime64[D]").astype(float)
    region = Region(days, np.log([100, 121, 150]), 0.06, np.array([0.01, 0.02]), False)
    settings = {
        "specific_volatility": 0.08,
        "volatility": 0.3,
        "carry": 0.07,
        "financing_spread": 0.01,
        "horizons": [1, 4],
    }
    assets = [
        {"region": "r", "appraisal_date": "2021-12-31"},
        {"region": "r", "appraisal_date": "2024-11-30", "volatility": 0.05, "carry": -0.2},
        {"region": "r", "appraisal_date": "2019-12-31"},
        {"region": "elsewhere", "appraisal_date": "2021-12-31"},
    ]
    assets = [asset | {"collateral_id": str(n), "value": 220} for n, asset in enumerate(assets)]
    rows = valued_collateral(assets, market(regions={"r": region}, collateral=settings))
    today = rows[rows["years"].isna()]
    assert list(today["value"]) == pytest.approx([300, 220, 220, 220])
    assert list(today["volatility"]) == pytest.approx([0.1, 0.05, 0.1, 0.3])
    assert list(today["volatility_source"]) == ["region", "own", "region", "assumed"]
    assert list(today["band"]) == ["medium", "low", "medium", "high"]
    assert list(today["notes"].notna()) == [False, False, True, True]
    drift = RATE + 0.01 - 0.07 - 0.005
    lower = 300 * np.exp([drift + 0.01 - 0.1, 4 * (drift + 0.02) - 0.2])
    assert list(rows.query("collateral_id == '0'")["lower"].dropna()) == pytest.approx(lower)
    assert list(today["sustainable_value"][:2]) == pytest.approx([lower.mean(), 220])


@pytest.mark.parametrize("rejected", [[], [("A", "collateral")], [("A", "loans")]])
def test_a_bucket_may_hold_no_accepted_loan(rejected):
    rows = valued_loans({}, [HOUSE | {"loan_id": "gone"}], market(methods=METHODS), rejected)
    assert list(rows["outcome"]) == ["failed"] * 4 * (("A", "loans") in rejected)
