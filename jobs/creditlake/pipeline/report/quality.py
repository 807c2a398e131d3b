"""How sound and how late each bank's data is."""

import datetime as dt
import json
from typing import Any

import pandas as pd

from creditlake.lake.declarations import POOLED
from creditlake.pipeline.ingest.tables.history import BALANCES
from creditlake.pipeline.ingest.tables.quality import DELIVERED_FILES, QUALITY_RESULTS
from creditlake.pipeline.realised.tables.defaults import EPISODES
from creditlake.pipeline.report.results import Results
from creditlake.pipeline.report.tables import BANK_QUALITY

_DEFAULTS = ["defaults", "defaults_excluded", "defaults_open"]
_SUMMED = ["rows_sent", "rows_quarantined", "rules_failed", *_DEFAULTS, "months_missing"]
_EPISODES = """
    SELECT bank_id, count(*) AS defaults, count(excluded) AS defaults_excluded,
           sum(CASE WHEN excluded IS NULL AND NOT complete THEN 1 ELSE 0 END) AS defaults_open
    FROM {episodes} GROUP BY bank_id"""

# The verdicts on the files whose rows are still stored, whichever run read them.
_FAILED_RULES = """
    SELECT q.bank_id, q.table_name, q.rule, q.severity, sum(q.rows_failed) AS rows_failed,
           max(q.message) AS message
    FROM {verdicts} q
    JOIN (SELECT DISTINCT bank_id, table_name, run_id FROM {files}) f
      ON q.bank_id = f.bank_id AND q.table_name = f.table_name AND q.run_id = f.run_id
    WHERE NOT q.success AND q.code <> 'rows_quarantined'
    GROUP BY q.bank_id, q.table_name, q.rule, q.severity"""


def bank_quality(results: Results) -> pd.DataFrame:
    run, files = results.run, results.fetch(DELIVERED_FILES, "ingest")
    failed = failed_rules(results).reindex(columns=["bank_id"])
    episodes = results.reduce(_EPISODES, "realised", episodes=EPISODES)
    counts = episodes.reindex(columns=["bank_id", *_DEFAULTS]).set_index("bank_id")
    warnings = results.ingest_warnings
    refused = set(warnings.loc[warnings["code"] == "delivery_refused", "bank_id"])
    # A month that is sent again replaces its files, so only an earlier report knows its first day.
    earlier = results.across(BANK_QUALITY, {"as_of": [run.conf.as_of]})
    records = []
    for bank in run.conf.banks:
        own = files[files["bank_id"] == bank]
        seen = earlier.loc[earlier["bank_id"] == bank, "arrived_on"].dropna().dt.date
        balances = own[own["table_name"] == BALANCES.name]
        records.append(
            {
                "bank_id": bank,
                "rows_sent": own["rows_sent"].sum(),
                "rows_quarantined": (own["rows_sent"] - own["rows_accepted"]).sum(),
                "rules_failed": (failed["bank_id"] == bank).sum(),
                "refused": bank in refused,
                **_lateness(balances, run.last_month_end, list(seen), run.conf.report.due_days),
            }
        )
    rows = pd.DataFrame(records).reindex(columns=BANK_QUALITY.names)
    if results.is_done("realised"):
        rows[_DEFAULTS] = counts.reindex(rows["bank_id"], fill_value=0).to_numpy(dtype=float)
    pool = {
        "bank_id": POOLED,
        "refused": rows["refused"].any(),
        **rows[_SUMMED].sum(min_count=1),
        **rows[["months_behind", "days_late"]].max(),
    }
    rows = pd.DataFrame([*rows.to_dict("records"), pool])
    return rows.assign(quarantined_share=rows["rows_quarantined"] / rows["rows_sent"])


def failed_rules(results: Results) -> pd.DataFrame:
    tables = {"verdicts": QUALITY_RESULTS, "files": DELIVERED_FILES}
    return results.reduce(_FAILED_RULES, "ingest", **tables)


def _lateness(
    files: pd.DataFrame, due: dt.date, seen: list[dt.date], due_days: int | None
) -> dict[str, Any]:
    wanted, months, arrivals = _month(due), set[int](), []
    for file in files.itertuples():
        own = {_month(dt.date.fromisoformat(day)) for day in json.loads(file.days)}
        months |= {month for month in own if month <= wanted}
        if wanted in own:
            arrivals.append(file.read_at.date())
    if not months:
        return {}
    first, last = min(months), max(months)
    figures = {
        "last_month": dt.date((last + 1) // 12, (last + 1) % 12 + 1, 1) - dt.timedelta(days=1),
        "months_behind": wanted - last,
        "months_missing": last - first + 1 - len(months),
    }
    if arrivals:
        arrived = figures["arrived_on"] = min(arrivals + seen)
        if due_days is not None:
            figures["days_late"] = max((arrived - due).days - due_days, 0)
    return figures


def _month(day: dt.date) -> int:
    return 12 * day.year + day.month - 1
