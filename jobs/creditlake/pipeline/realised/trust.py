"""Up to which month each bank's carried digest still holds, as the Delta logs prove it.

The digest depends on `balances` alone. So it holds for every month before the earliest date in a
file that has been added or removed since, if nothing else has written to the digest itself.
"""

import datetime as dt
import json
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import pandas as pd

from creditlake.errors import CreditlakeError
from creditlake.lake.changes import Commits, Unproven
from creditlake.pipeline.ingest.tables.history import BALANCES
from creditlake.pipeline.realised.settings import Settings
from creditlake.pipeline.realised.tables.carried import CARRIED_DIGEST
from creditlake.pipeline.realised.tables.reads import HISTORY_READS
from creditlake.runtime.run import Run

_TABLES = (BALANCES, CARRIED_DIGEST)


@dataclass(frozen=True)
class Carried:
    to: dt.date | None = None
    """A month's end, and at most the run's last."""

    reason: str | None = None


def carried_months(run: Run[Settings]) -> dict[str, Carried]:
    """For each bank with balances. A repeated run takes nothing, and so checks the first."""
    banks = run.banks_with(BALANCES)
    found = dict.fromkeys(banks, Carried(reason="no earlier run has kept anything"))
    if run.pinned or not banks:
        return found
    reads = run.lake.fetch(HISTORY_READS, {"bank_id": banks}).dropna(subset="proof")
    if reads.empty:
        return found
    logs = {table.name: Commits(run.lake.files, table) for table in _TABLES}
    for last in reads.sort_values("read_at").groupby("bank_id").tail(1).itertuples():
        try:
            found[last.bank_id] = _proven(run, last, logs)
        except Unproven as doubt:
            found[last.bank_id] = Carried(reason=str(doubt))
        if (own := found[last.bank_id]).reason:
            part = f"after {own.to}" if own.to else "whole"
            run.say(f"  {last.bank_id}: the history is read again {part}, since {own.reason}.")
    return found


def _proven(run: Run[Settings], last: Any, logs: Mapping[str, Commits]) -> Carried:
    if last.package_version != version("creditlake"):
        raise Unproven(f"it was last read by creditlake {last.package_version}")
    proof = json.loads(last.proof)
    changes = {}
    for table in _TABLES:
        now = run.versions_read[table.name] if table is BALANCES else run.lake.version(table)
        if now is None:
            raise Unproven(f"the table {table.name} is gone")
        then, mark = proof[table.name]
        changes[table] = logs[table.name].changed_from(last.bank_id, then, mark, now)
    if changes[CARRIED_DIGEST] is not None:
        raise Unproven(f"a stopped run or another tool has written to {CARRIED_DIGEST.name}")
    try:
        run.lake.holds(CARRIED_DIGEST, {"bank_id": [last.bank_id]})
    except CreditlakeError:
        raise Unproven(f"a file of the table {CARRIED_DIGEST.name} is gone") from None
    wanted, changed = min(last.as_of.date(), run.conf.as_of), changes[BALANCES]
    to = _month_before(wanted + dt.timedelta(days=1))
    if changed is None or changed > to:
        return Carried(to)
    if changed == dt.date.min:
        raise Unproven("a file of balances that does not give its dates has changed")
    return Carried(_month_before(changed), f"files with balances from {changed} on have changed")


def _month_before(day: dt.date) -> dt.date:
    return day.replace(day=1) - dt.timedelta(days=1)


def record_reads(
    run: Run[Settings], carried: Mapping[str, Carried], kept: list[str], read: int | None
) -> None:
    """Written after the digests of the banks in `kept`, which count for nothing until then.

    `read` is the version of `balances` that they are of.
    """
    proof = {}
    for table in _TABLES if kept else ():
        now = read if table is BALANCES else run.lake.version(table)
        assert now is not None
        try:
            proof[table.name] = now, Commits(run.lake.files, table).mark(now)
        except Unproven:
            kept = []
    rows = pd.DataFrame(
        {"bank_id": bank, "carried_to": own.to, "reason": own.reason}
        | {"proof": json.dumps(proof) if bank in kept else None}
        for bank, own in carried.items()
    )
    rows = rows.assign(read_at=dt.datetime.now(dt.UTC), package_version=version("creditlake"))
    run.lake.append(HISTORY_READS, run.stamped(rows))
