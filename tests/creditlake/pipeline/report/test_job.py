"""The comparison tables, on lakes made by hand."""

import datetime as dt
import json
from pathlib import Path

import pandas as pd
import pytest

from creditlake.errors import ConfigurationError, QualityGateError
from creditlake.pipeline.ingest.tables.quality import DELIVERED_FILES
from creditlake.pipeline.lake_tables import all_tables
from creditlake.pipeline.report.location import report_location
from creditlake.pipeline.runner import open_lake, run_jobs
from tests.deliveries import FACILITIES, HEADER, deliver, month
from tests.lakes import configure, store_inputs, store_results, stored


def estimate(bank, value, error=0.01, method="mean", selected=True):
    cell = {"bank_id": bank, "segment": "cards", "parameter": "lgd", "method": method}
    bounds = {"lower": value - 1.645 * error, "upper": value + 1.645 * error}
    return cell | bounds | {"value": value, "n": 100, "selected": selected}


def report(conf):
    run_jobs(conf, ["report"])
    return Path(report_location(conf)).read_text(encoding="utf-8")


def column(rows, name):
    return {
        bank: None if pd.isna(value) else value for bank, value in rows[["bank_id", name]].values
    }


@pytest.fixture
def conf(tmp_path):
    conf = configure(tmp_path, "abcdefg")
    store_inputs(conf, "a")
    return conf


def test_banks_are_ranked_on_their_own_selected_estimates(conf):
    rows = [
        *(estimate(bank, value) for bank, value in zip("abcd", [0.4, 0.42, 0.4, 0.8], strict=True)),
        estimate("e", 0.1, error=0.2),  # far off, but from a handful of defaults
        estimate("f", 0.45, method="pooled"),
        estimate("g", 0.39, error=float("nan")),
        estimate("a", 0.99, method="median", selected=False),
        estimate("ALL", 0.45),
    ]
    store_results(conf, "parameters", parameters=rows)
    page = report(conf)
    found = stored(conf, "bank_comparison")
    unranked = {"f": None, "ALL": None}
    assert column(found, "rank") == {"d": 1, "b": 2, "a": 3, "c": 3, "g": 5, "e": 6} | unranked
    assert column(found, "outlier") == dict.fromkeys("abce", "no") | unranked | {
        "d": "high",
        "g": None,
    }
    assert set(found["banks"]) == {6}
    assert column(found, "difference")["d"] == pytest.approx(0.35)
    assert "Outliers, in any segment" in page


def test_the_spread_of_effective_recovery_is_that_of_cuevas_table_11(tmp_path):
    published = [99.32, 95.32, 85.24, 99.87, 97.33, 75.57, 76.38, 77.13, 99.75, 96.74, 74.12, 91.38]
    conf = configure(tmp_path, [f"b{n}" for n in range(12)])
    store_inputs(conf, "b0")
    quarters = [
        {"bank_id": bank, "date": dt.date(2024, at, 30), "factor": factor, "cumulative": so_far}
        for bank, whole in zip(conf.banks, published, strict=True)
        for at, factor, so_far in [(9, 1.0, whole / 100), (6, 0.5, 0.5)]
    ]
    store_results(conf, "realised", effective_recovery=quarters)
    report(conf)
    found = stored(conf, "recovery_spread").set_index("bank_id")
    # The table is rounded: the text gives its mean as 89.011%.
    pool = found.loc["ALL", ["value", "lowest", "highest", "n"]]
    assert list(pool) == pytest.approx([0.89011, 0.7412, 0.9987, 12], abs=5e-5)
    assert list(found.loc["b3", ["lowest", "p25", "highest", "n", "rank"]]) == [0.5, 0.625, 1, 2, 1]


def test_a_lake_without_tables_and_one_with_empty_tables_both_get_a_report(conf):
    assert "The job portfolio has not run" in report(conf)
    results = [t.name for t in all_tables().values() if t.kind == "result"]
    store_results(conf, "realised", **{name: [] for name in results if name != "job_status"})
    for job in ("parameters", "portfolio", "valuation"):
        store_results(conf, job)
    assert report(conf).count('<p class="empty">') == 9  # all but the data quality
    assert column(stored(conf, "bank_quality"), "defaults")["ALL"] == 0


def test_the_tables_of_an_unfinished_job_are_left_out_and_outdated_ones_flagged(conf):
    store_results(conf, "parameters", parameters=[estimate("a", 0.4321)])
    store_results(conf, "realised")
    page = report(conf)
    assert "43.2%" in page
    assert '"alert">realised ran again after parameters' in page

    store_results(conf, "parameters", status="failed", parameters=[estimate("a", 0.5678)])
    page = report(conf)
    assert "43.2%" in page
    assert "56.8%" not in page
    assert '"alert">These are the published results' in page

    conf = conf.model_copy(update={"scenario": "unpublished"})
    store_results(conf, "parameters", status="failed", parameters=[estimate("a", 0.4321)])
    page = report(conf)
    assert "43.2%" not in page
    assert '"alert">The job parameters did not finish' in page
    assert stored(conf, "bank_comparison").empty


def test_the_policy_shown_is_the_one_that_made_the_figures(conf, tmp_path):
    store_results(conf, "realised")
    store_results(conf, "parameters", parameters=[estimate("a", 0.4)])
    edited = configure(tmp_path, "abcdefg", policy={"default": {"days_past_due": 180}})
    assert "<td>default.days_past_due</td><td>90</td>" in report(edited)


def test_lateness_counts_from_the_first_arrival_of_the_month_that_is_due(tmp_path):
    conf = configure(tmp_path, "abcd", as_of="2025-01-15", report={"due_days": 10})
    store_inputs(conf, "a")

    def arrive(bank, day, *months):
        days = json.dumps(dict.fromkeys(months, 1))
        file = {"bank_id": bank, "table_name": "balances", "days": days, "rows_sent": 1}
        rows = pd.DataFrame([file | {"rows_accepted": 1, "read_at": pd.Timestamp(day, tz="UTC")}])
        rows = rows.reindex(columns=DELIVERED_FILES.names)
        open_lake(conf).replace(DELIVERED_FILES, rows, {"bank_id": [bank]})

    arrive("a", "2025-01-08", "2024-11-30", "2024-12-31")
    arrive("b", "2025-02-03", "2024-09-30", "2024-12-31", "2025-01-31")
    arrive("c", "2024-11-05", "2024-10-31")
    report(conf)
    arrive("a", "2025-03-01", "2024-11-30", "2024-12-31")  # a correction
    report(conf)
    found = stored(conf, "bank_quality")
    assert column(found, "days_late") == {"a": 0, "b": 24, "c": None, "d": None, "ALL": 24}
    assert column(found, "months_behind") == {"a": 0, "b": 0, "c": 2, "d": None, "ALL": 2}
    assert column(found, "months_missing") == {"a": 0, "b": 2, "c": 0, "d": None, "ALL": 2}
    assert column(found, "last_month")["b"] == pd.Timestamp("2024-12-31")


def test_quality_follows_the_stored_delivery_and_shows_a_refusal_in_every_scenario(tmp_path):
    conf = configure(tmp_path, "ab", quality={"max_rejected": 0.2})
    balances = HEADER + month(11) + month(12)
    for bank, last in [("a", "001,2024-10,12d,0\n"), ("b", "")]:
        deliver(tmp_path, bank, {"facilities.csv": FACILITIES, "balances.csv": balances + last})
    run_jobs(conf, ["ingest"])
    store_results(conf, "realised")
    deliver(tmp_path, "b", {"balances.csv": HEADER + month(12, drawn="12d")})
    with pytest.raises(QualityGateError):
        run_jobs(conf, ["ingest"])

    other = conf.model_copy(update={"scenario": "other"})
    assert '"alert">b: The delivery of b failed the quality gate' in report(other)
    found = stored(other, "bank_quality")
    assert column(found, "refused") == {"a": False, "b": True, "ALL": True}
    assert column(found, "rows_sent") == {"a": 10, "b": 9, "ALL": 19}
    assert column(found, "quarantined_share") == {"a": 0.1, "b": 0, "ALL": 1 / 19}
    assert column(found, "rules_failed") == {"a": 1, "b": 0, "ALL": 1}

    for bank in "ab":
        deliver(tmp_path, bank, {"balances.csv": balances})
    run_jobs(conf, ["ingest"])
    assert '"alert">a: A delivery came after the figures' in report(conf)
    assert list(stored(conf, "bank_quality").loc[0, ["rules_failed", "refused"]]) == [0, False]


def test_a_folder_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "taken").write_text("a file")
    conf = configure(tmp_path, report={"folder": "taken/reports"})
    store_inputs(conf, "alpha")
    with pytest.raises(ConfigurationError, match=r"taken/reports.*Point report\.folder"):
        report(conf)
