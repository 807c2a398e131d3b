"""The `valuation` job on Spark."""

import numpy as np
import pandas as pd
import pytest

from creditcore.valuation import secured_loan_value
from creditlake.demo.plan import start_demo
from creditlake.demo.valuation import add_valuation
from creditlake.pipeline.runner import run_jobs
from creditlake.pipeline.valuation import stages
from creditlake.pipeline.valuation.job import OUTPUTS
from creditlake.runtime.udfs import by_bucket
from tests.deliveries import deliver
from tests.lakes import configure, store_inputs, stored

JOBS = ["ingest", "realised", "parameters", "valuation"]
HEADER = "loan_id,balance,maturity_date,interest_rate,repayment,payments_per_year,segment\n"


def run(conf, jobs=JOBS):
    run_jobs(conf, jobs, lambda _: None)


@pytest.mark.long
def test_the_demos_book_fills_every_table_however_it_is_partitioned(spark, tmp_path, monkeypatch):
    demo = start_demo()
    before = set(demo.banks["alder"])
    add_valuation(demo)
    for bank, tables in demo.banks.items():
        own = {
            f"{n}.csv": rows.to_csv(index=False) for n, rows in tables.items() if n not in before
        }
        deliver(tmp_path, bank, own)
    conf = configure(tmp_path, list(demo.banks), valuation=demo.settings["valuation"])
    run(conf)
    assert [table.name for table in OUTPUTS if stored(conf, table.name).empty] == []
    assert list(stored(conf, "warnings")["message"]) == []
    values = stored(conf, "loan_values").drop(columns="run_id")
    valued = values[values["outcome"] == "valued"]
    assert len(values) == 4 * sum(len(tables["loans"]) for tables in demo.banks.values())
    assert set(valued["pd_source"].dropna()) == {"cds", "bond", "rating", "defaulted"}

    both = valued.pivot(index="loan_id", columns=["method", "bank_id"]).xs("alder", axis=1, level=2)
    gap = (both["value", "longstaff_schwartz"] - both["value", "tree"]).dropna()
    assert len(gap) == 3
    assert (gap.abs() < 3 * both["standard_error", "longstaff_schwartz"][gap.index]).all()

    totals = stored(conf, "valuation_totals", bank_id="ALL", segment="ALL").set_index("method")
    for name in ("balance", "value", "expected_loss"):
        assert dict(totals[name]) == pytest.approx(dict(valued.groupby("method")[name].sum()))
    errors = valued["standard_error"].dropna()
    assert totals["standard_error"].dropna().item() == pytest.approx(np.sqrt(errors @ errors))

    with_options = (values["segment"] == "corporate").sum() // 4
    compiled = []

    def noting(inputs, keys, kernel, *more):
        compiled.append(kernel.args[0]["alder"].compiled)
        return by_bucket(inputs, keys, kernel, *more)

    monkeypatch.setattr(stages, "by_bucket", noting)
    monkeypatch.setattr(stages, "_WORTH_COMPILING", with_options + 1)
    monkeypatch.setattr(stages, "bucket_count", lambda *_: 5)
    run(conf, ["valuation"])
    again = stored(conf, "loan_values").drop(columns="run_id")
    pd.testing.assert_frame_equal(again, values, check_exact=True)

    monkeypatch.setattr(stages, "_WORTH_COMPILING", with_options)
    run(conf, ["valuation"])
    again = stored(conf, "loan_values").drop(columns="run_id")
    pd.testing.assert_frame_equal(again, values, rtol=1e-9, atol=1e-9)
    assert (compiled[0], compiled[-1]) == (False, True)


def test_faulty_loans_are_named_and_mended_by_the_next_delivery(spark, tmp_path):
    loans = HEADER + "".join(f"{name},60,2026-12-31,0,rolled_up,1,sme\n" for name in "ABC")
    assets = "collateral_id,loan_id,value,senior_claims\n1,A,80,15\n2,B,80,15\n3,B,{},\n4,,9,\n"
    files = {
        "loans.csv": loans + "D,x,2026-12-31,0,bullet,1,sme\n",
        "collateral.csv": assets.format(-1),
    }
    deliver(tmp_path, "alpha", files)
    deliver(tmp_path, "beta", {"loans.csv": HEADER + "A,60,9999-12-31,0,bullet,1,\n"})
    conf = configure(
        tmp_path,
        ("alpha", "beta"),
        quality={"max_rejected": 0.5},
        assumptions={"sme": {"pd": 0.1, "lgd": 0.5}},
        valuation={
            "discount_rate": float(np.expm1(0.03)),
            "collateral": {"volatility": 0.2, "carry": 0.01},
        },
    )
    run(conf)
    rows = stored(conf, "loan_values", method="closed_form")
    assert list(rows["outcome"]) == [
        "valued",
        "failed",
        "not_applicable",
        "failed",
        "not_applicable",
    ]
    assert rows["value"][0] == pytest.approx(51.454828, abs=5e-7)
    unsecured = stored(conf, "loan_values", method="cash_flow", loan_id="C")["value"].item()
    assert unsecured == pytest.approx(3 * np.exp(-0.03) + (2.7 + 0.81 * 60) * np.exp(-0.06))
    total = stored(conf, "valuation_totals", bank_id="ALL", segment="ALL", method="closed_form")
    assert list(total.loc[0, ["valued", "not_applicable", "failed", "balance"]]) == [1, 2, 2, 60]
    assert list(stored(conf, "warnings", job="valuation")["code"]) == ["loans_not_valued"] * 3
    assert list(stored(conf, "collateral_values")["collateral_id"]) == ["1", "2", "4"]

    deliver(tmp_path, "alpha", {"loans.csv": loans, "collateral.csv": assets.format(20)})
    run(conf)
    rows = stored(conf, "loan_values", method="closed_form", bank_id="alpha")
    sigma = 0.2 * np.sqrt(0.64 + 0.04 + 2 * 0.7 * 0.16)
    pooled = secured_loan_value(
        100, 60, senior=15, rate=0.03, carry=0.01, volatility=sigma, years=2
    )
    assert list(rows["loan_id"]) == ["A", "B", "C"]
    assert rows["value"][1] == pytest.approx(pooled.value)


def test_a_fitted_curve_discounts_lgd_flows_and_the_estimate_values_a_loan(spark, tmp_path):
    policy = {"lgd": {"discounting": "zero_curve", "curve": "euro", "discount_spread": 0.01}}
    conf = configure(tmp_path, policy=policy, valuation={"curves": {"compare": []}})
    facility = {"facility_id": ["F"]}
    tables = {
        "facilities": facility | {"obligor_id": "O", "segment": "sme"},
        "defaults": facility
        | {
            "default_date": "2020-12-31",
            "ead": 100.0,
            "outcome": "closed",
            "end_date": "2023-01-31",
        },
        "cashflows": facility | {"date": "2022-12-31", "kind": "recovery", "amount": 80.0},
        "yields": {"curve": "euro", "date": "2024-12-31", "years": [1.0, 3], "rate": [0.01, 0.05]},
        "loans": {
            "loan_id": ["L"],
            "balance": 100.0,
            "maturity_date": "2020-12-31",
            "interest_rate": 0.0,
            "repayment": "bullet",
            "payments_per_year": 1,
            "segment": "sme",
            "status": "non_performing",
        },
    }
    store_inputs(conf, "alpha", **{name: pd.DataFrame(rows) for name, rows in tables.items()})
    run(conf, JOBS[1:])
    assert stored(conf, "episodes")["lgd"].item() == pytest.approx(1 - 0.8 / 1.04**2)
    loan = stored(conf, "loan_values", method="cash_flow").iloc[0]
    assert (loan["lgd_source"], loan["value"]) == ("segment", pytest.approx(80 / 1.04**2))


def test_a_lake_at_a_uri(spark, tmp_path):
    files = {
        "loans.csv": HEADER + "A,60,2026-12-31,0,rolled_up,1,sme\n",
        "collateral.csv": "collateral_id,loan_id,value,senior_claims\n1,A,80,15\n",
        "yields.csv": "curve,date,years,rate,kind\neuro,2024-12-31,5,0.03,continuous\n",
    }
    deliver(tmp_path, "alpha", files)
    valuation = {"collateral": {"volatility": 0.2, "carry": 0.01}, "methods": ["closed_form"]}
    run(configure(tmp_path, valuation=valuation), JOBS[:-1])
    conf = configure(tmp_path, valuation=valuation, lake=(tmp_path / "lake").as_uri())
    run(conf, ["valuation"])
    assert stored(conf, "loan_values")["value"].item() == pytest.approx(51.454828, abs=5e-7)
