"""Provisions against what followed: in simulated books, and in the mortgages book."""

import pandas as pd
import pytest

from creditlake.errors import ConfigurationError
from creditlake.pipeline.runner import run_jobs
from tests.known_futures import provided_and_lost
from tests.lakes import configure, stored
from tests.worlds import WORLDS


def test_the_allowance_is_what_a_book_goes_on_to_lose(spark, tmp_path):
    conf, found = provided_and_lost(tmp_path, WORLDS["slow_sales"].but(loans=28_000))
    assert found["provided"].to_numpy() == pytest.approx(found["lost"].to_numpy(), rel=0.15)
    prepayment = stored(conf, "prepayment_rates").iloc[0]
    assert prepayment["method"] == "observed"
    assert prepayment["value"] == pytest.approx(0.08, abs=0.004)
    rows = stored(conf, "provisions")
    assert set(rows["pd_curve"].dropna()) == {"arrears:0", "arrears:30", "arrears:60"}
    assert set(rows["staged_by"].dropna()) == {"rating_history"}


def test_the_outlook_of_a_recession_is_what_it_goes_on_to_cost(spark, tmp_path):
    conf, found = provided_and_lost(tmp_path, WORLDS["recession"].but(loans=24_000))
    assert found["provided"].to_numpy() == pytest.approx(found["lost"].to_numpy(), rel=0.2)
    terms = stored(conf, "economic_terms", term="unemployment").set_index("parameter")
    assert terms.loc["pd", "value"] < 0
    assert terms.loc["pd", "p_value"] < 0.01
    link = stored(conf, "economic_links", parameter="pd").iloc[0]
    assert link["forecast_error"] < link["average_error"]


def test_the_mortgages_of_2009_with_the_federal_reserves_files(spark, shared, tmp_path):
    tables = {"files": "2025-Table_*.csv", "columns": {"outlook": "Scenario Name"}}
    series = {"files": "DRSFRMACBS.csv", "columns": {"date": "observation_date"}}
    banks = {
        "fannie": {"path": str(shared / "books" / "mortgages")},
        "fed": {"path": str(shared / "economy"), "tables": {"economy": tables}},
        "fred": {"path": str(shared / "economy"), "tables": {"economy": series}},
    }

    def conf(path, **variables):
        return configure(
            tmp_path,
            banks,
            "2009-12-31",
            edition=2,
            currency="USD",
            assumptions={"mortgage": {"term_months": 360, "repayment": "annuity", "lgd": 0.35}},
            economy={"variables": variables},
            provisions={"outlooks": {"only": {"weight": 1, "path": path}}},
        )

    run_jobs(
        hindsight := conf("Actual", unemployment_rate={}),
        ["ingest", "realised", "parameters", "provisions"],
    )
    rows, fits = stored(hindsight, "provisions"), stored(hindsight, "economic_fits", parameter="pd")
    assert len(rows) == len(stored(hindsight, "live_book")) > 100
    assert (rows["allowance"].between(0, rows["drawn"]) & (rows["allowance"] > 0)).all()
    assert fits["date"].max() == pd.Timestamp("2009-12-31")
    assert stored(hindsight, "economic_terms", term="unemployment_rate")["value"].item() < 0
    codes = set(stored(hindsight, "warnings", job="provisions")["code"])
    assert {"short_history", "hindsight"} <= codes
    assert "wrong_sign" not in codes

    run_jobs(upside_down := conf("Actual", drsfrmacbs={"worse_when": "lower"}), ["provisions"])
    assert "wrong_sign" in set(stored(upside_down, "warnings", job="provisions")["code"])
    with pytest.raises(ConfigurationError, match=r"has a gap.*2010-01"):
        run_jobs(conf("Supervisory Severely Adverse", unemployment_rate={}), ["provisions"])
