"""Lines whose drawings and losses follow the unemployment of the month before their default."""

import pandas as pd
import pytest

from creditlake.pipeline.runner import run_jobs
from tests.lakes import configure, month_ends, store_inputs, stored

MONTHS = month_ends("2023-01-31", 24)
JOBLESS = [4 + (5 * month) % 7 for month in range(24)]


def test_a_live_line_takes_todays_economy_and_a_default_that_of_its_own_time(spark, tmp_path):
    balances, flows = [("live", 23, 20, 0, "normal")], []
    for number in range(60):
        name, month = f"d{number}", number % 20
        ead = 40 + 60 * 0.05 * JOBLESS[month]
        balances += [(name, month, 40, 0, "normal"), (name, month + 1, ead, 90, "normal")]
        balances.append((name, month + 2, ead, 120, "written_off"))
        flows.append((name, MONTHS[month + 2], ead * (0.9 - 0.04 * JOBLESS[month])))
    balances += [("open", month, 100, 90 * (month > 20), "normal") for month in range(20, 24)]
    rows = pd.DataFrame(
        balances, columns=["facility_id", "date", "drawn", "days_past_due", "status"]
    )
    names, drivers = rows["facility_id"].unique(), {"jobs": {"column": "economy.jobless"}}
    lgd = {"drivers": drivers, "driver_lag_months": 1, "score_with": "line"}
    conf = configure(
        tmp_path,
        policy={"lgd": {"discount_rate": 0}, "leq": {"horizon_months": 1}},
        parameters={
            "lgd": lgd | {"models": {"line": {"kind": "least_squares"}}},
            "leq": {"method": "quantile_regression", "drivers": drivers, "refits": 5},
        },
    )
    store_inputs(
        conf,
        "alpha",
        facilities=pd.DataFrame({"facility_id": names, "obligor_id": names, "segment": "lines"}),
        balances=rows.assign(date=MONTHS[rows["date"]], credit_limit=100.0),
        cashflows=pd.DataFrame(flows, columns=["facility_id", "date", "amount"]).assign(
            kind="recovery"
        ),
        economy=pd.DataFrame({"date": MONTHS, "jobless": map(str, JOBLESS)}),
    )
    run_jobs(conf, ["realised", "parameters"])
    live = stored(conf, "live_parameters").set_index("facility_id")
    assert live.loc["live", "leq"] == pytest.approx(0.05 * JOBLESS[23])
    expected = {"live": 0.1 + 0.04 * JOBLESS[23], "open": 0.1 + 0.04 * JOBLESS[20]}
    assert live["lgd"].to_dict() == pytest.approx(expected)
