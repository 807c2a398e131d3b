"""Deliveries that come month by month give every table that they give all at once."""

import random

import pandas as pd
import pytest

from creditlake.demo.book import MONTHS, simulate_bank
from creditlake.pipeline.jobs import NEEDS
from creditlake.pipeline.lake_tables import all_tables
from creditlake.pipeline.runner import run_jobs
from tests.deliveries import deliver
from tests.lakes import configure, stored

# These tell how the rows came.
_OF_THE_WAY = ("delivered_files", "job_status", "published", "warnings")


def send(folder, name, tables):
    for table, rows in tables.items():
        deliver(folder, "alpha", {f"{table}/{name}.csv": rows.to_csv(index=False)})


def run(folder, as_of, only=tuple(NEEDS)):
    bank = {"path": "in/alpha", "tables": {t: {"mode": "add"} for t in ("balances", "cashflows")}}
    settings = {
        "edition": 2,
        "provisions": {},
        "portfolio": {"models": {"m": {"kind": "gaussian"}}},
    }
    conf = configure(folder, {"alpha": bank}, str(as_of.date()), **settings)
    return stored(conf, "history_reads", run_id=run_jobs(conf, only, lambda _: None)).iloc[0]


def figures(folder):
    conf, found = configure(folder, as_of=str(MONTHS[-1].date())), {}
    for name, table in all_tables().items():
        if table.kind in ("input", "result") and name not in _OF_THE_WAY:
            found[name] = stored(conf, name)[table.names].sort_values(
                table.names, ignore_index=True
            )
    return found


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.long
def test_a_restated_month_and_a_late_correction_leave_no_trace(spark, tmp_path, seed):
    rng, tables = random.Random(seed), simulate_bank(seed, 600)
    is_line = tables["facilities"]["segment"] == "credit_line"
    listed = tables.pop("facilities").assign(repayment=is_line.map({True: None, False: "linear"}))
    monthly, whole = tmp_path / "monthly", tmp_path / "whole"
    for folder in (monthly, whole):
        send(folder, "all", {"facilities": listed})

    def months(*some):
        return {name: rows[rows["date"].isin(some)] for name, rows in tables.items()}

    def restate(month):
        balances, flows = tables["balances"], tables["cashflows"]
        own = balances[balances["date"] == month].sample(30, random_state=seed).index
        balances.loc[own, "days_past_due"] = rng.choices([0, 45, 120], k=30)
        balances.loc[own, "drawn"] += 7
        flows.loc[flows["date"] == month, "amount"] *= 2
        tables["balances"] = balances.drop(own[:2])

    send(monthly, "sent", months(*MONTHS[:-3]))
    run(monthly, MONTHS[-4], ["ingest", "realised"])
    # Each delivery takes the last one's place in the folder, and has a past month beside the new.
    late, sent_twice = MONTHS[-rng.randrange(5, 30)], 0
    for month, past in ((MONTHS[-3], late), (MONTHS[-2], MONTHS[-3])):
        sent_twice += sum(map(len, months(past).values()))
        restate(past)
        send(monthly, "sent", months(past, month))
        assert "have changed" in run(monthly, month, ["ingest", "realised"])["reason"]
    send(monthly, "sent", months(MONTHS[-1]))
    assert run(monthly, MONTHS[-1])["carried_to"] == MONTHS[-2]
    send(whole, "sent", tables)
    assert pd.isna(run(whole, MONTHS[-1])["carried_to"])

    found, expected = figures(monthly), figures(whole)
    for name in ("episodes", "rating_migrations", "portfolio_risk", "provisions"):
        assert len(expected[name]), name
    expected["bank_quality"]["rows_sent"] += sent_twice
    # One lake warns of a restated month in two tables, and the other of a gap within its delivery.
    assert [set(of["bank_quality"].pop("rules_failed")) for of in (found, expected)] == [{2}, {1}]
    for name, rows in expected.items():
        pd.testing.assert_frame_equal(found[name], rows, check_exact=True, obj=name)
