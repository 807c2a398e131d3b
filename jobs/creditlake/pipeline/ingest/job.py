"""The job's steps: find the deliveries, examine them, judge them, and only then write."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pandas as pd

from creditlake.errors import CreditlakeError, QualityGateError
from creditlake.pipeline.ingest.checking import gate_calls
from creditlake.pipeline.ingest.checking.checked_rows import held_rows
from creditlake.pipeline.ingest.checking.currencies import delivered_currencies, stored_currencies
from creditlake.pipeline.ingest.checking.delivery import Delivery, Load, find_delivery
from creditlake.pipeline.ingest.checking.examination import examine, for_bank
from creditlake.pipeline.ingest.checking.verdicts import judge
from creditlake.pipeline.ingest.inputs import INPUTS
from creditlake.pipeline.ingest.reshaping.staging import Staging
from creditlake.pipeline.ingest.settings import Settings
from creditlake.pipeline.ingest.sources.folders import Storage
from creditlake.pipeline.ingest.storing.data_docs import write_data_docs
from creditlake.pipeline.ingest.storing.input_tables import (
    mark_facilities,
    record_files,
    store_tables,
)
from creditlake.pipeline.ingest.storing.journal import undo_unfinished, undoable
from creditlake.pipeline.ingest.tables.history import REJECTED_FACILITIES
from creditlake.pipeline.ingest.tables.quality import (
    DELIVERED_FILES,
    QUALITY_RESULTS,
    QUARANTINE,
    RECONCILIATION,
)
from creditlake.runtime.run import Run

Result = dict[str, Any]


OUTPUTS = ()


def execute(run: Run[Settings]) -> None:
    undo_unfinished(run)
    with Staging(run) as staging:
        _ingest(run, staging.storage, _find(run, staging))


def _ingest(run: Run[Settings], storage: Storage, found: Sequence[Delivery]) -> None:
    results: list[Result] = []
    if deliveries := [delivery for delivery in found if delivery.loads]:
        # Great Expectations takes seconds to import, which can pass while the tasks read. It
        # imports PySpark too, which two threads must not do at once: so the engine starts first.
        assert run.spark is not None
        with (
            run.progress.doing("checking"),
            run.meanwhile(gate_calls.load),
        ):
            examine(run, storage, deliveries)
    if deliveries := [delivery for delivery in deliveries if delivery.bank not in run.refusals]:
        results = judge(run, deliveries)
        logged = _logged_before(run, deliveries)
        for delivery in deliveries:
            _apply_gate(run, delivery, results, logged.get(delivery.bank, run.run_id))
        fresh = [d for d in deliveries if d.bank not in logged or d.bank not in run.refusals]
        with run.progress.doing("storing"):
            _write(run, storage, fresh, results)
            write_data_docs(run, [r for r in results if r["bank_id"] in {d.bank for d in fresh}])
    _report(run, [delivery for delivery in found if delivery.bank not in run.refusals], results)


def _find(run: Run[Settings], staging: Staging) -> list[Delivery]:
    stored = {source.table.name: run.lake.banks(source.table) for source in INPUTS}
    files = run.fetch(DELIVERED_FILES).sort_values("read_at", kind="stable").to_dict("records")
    currencies = stored_currencies(run.conf, run.lake)
    currencies |= delivered_currencies(run.conf, staging.storage, files, stored, staging.queried)
    deliveries = []
    for bank in run.conf.banks:
        with for_bank(run, bank):
            records = [record for record in files if record["bank_id"] == bank]
            deliveries.append(
                find_delivery(
                    run.conf, bank, staging.storage, records, stored, staging.queried, currencies
                )
            )
    return deliveries


def _logged_before(run: Run[Settings], deliveries: Sequence[Delivery]) -> dict[str, str]:
    """The banks whose very same delivery was refused before, each with that run."""
    same = {"delivery_id": [delivery.identity for delivery in deliveries], "status": ["refused"]}
    rows = run.lake.fetch(RECONCILIATION, same)
    return dict(zip(rows["bank_id"], rows["run_id"], strict=True))


def _apply_gate(
    run: Run[Settings], delivery: Delivery, results: Sequence[Result], run_id: str
) -> None:
    failed = [r for r in results if r["bank_id"] == delivery.bank and not r["success"]]
    refusing = [result for result in failed if result["severity"] == "refuse"]
    if not refusing:
        return
    tables = {result["table_name"] for result in refusing if result["code"] == "quality_gate"}
    causes = [r for r in failed if r["severity"] == "reject" and r["table_name"] in tables]
    causes.sort(key=lambda result: -result["rows_failed"])
    lines = [
        f"The delivery of {delivery.bank} failed the quality gate, and none of it was stored.",
        *(result["message"] for result in [*refusing, *causes[:5]]),
        f"See quarantine and quality_results for run {run_id}, and have it sent again.",
    ]
    run.refuse(delivery.bank, QualityGateError("\n  ".join(lines)))


def _write(
    run: Run[Settings], storage: Storage, deliveries: Sequence[Delivery], results: Sequence[Result]
) -> None:
    if not deliveries:
        return
    accepted = [delivery for delivery in deliveries if delivery.bank not in run.refusals]
    banks = [delivery.bank for delivery in deliveries]
    writes = dict.fromkeys([QUALITY_RESULTS, QUARANTINE, RECONCILIATION], banks)
    writes |= {t: [d.bank for d in accepted] for t in (REJECTED_FACILITIES, DELIVERED_FILES)}
    for load in (load for delivery in accepted for load in delivery.loads):
        writes.setdefault(load.terms.input.table, []).append(load.terms.bank)
    with undoable(run, writes):
        store_tables(run, accepted)
        for held in held_rows(run, [load for delivery in deliveries for load in delivery.loads]):
            held = held if isinstance(held, pd.DataFrame) else run.keep(held)
            run.lake.append(QUARANTINE, run.stamped(held))
            mark_facilities(run, held, accepted)
        if run.lake.version(QUARANTINE) is None:  # so that it can be queried from the start
            run.lake.append(QUARANTINE, pd.DataFrame())
        verdicts = pd.DataFrame([result for result in results if result["bank_id"] in banks])
        run.lake.append(QUALITY_RESULTS, run.stamped(verdicts))
        sums = [_reconciled(d, load, d in accepted) for d in deliveries for load in d.loads]
        run.lake.append(RECONCILIATION, run.stamped(pd.DataFrame(sums)))
        if accepted:
            record_files(run, accepted)
        for file in (file for d in accepted for load in d.loads for file in load.files):
            now = file.entry if file.is_staged else storage.entry(file.entry.location)
            if now is None or now.stamp != file.entry.stamp:
                raise CreditlakeError(
                    f"{file.entry.location} changed while it was being read. Run again when the "
                    "delivery is complete: that undoes what this run wrote."
                )


def _reconciled(delivery: Delivery, load: Load, is_stored: bool) -> dict[str, Any]:
    money = load.terms.input.money
    amounts = {
        f"amount_{part}": sum(t.amounts[n] for t in load.tallies.values()) if money else None
        for n, part in enumerate(("sent", "accepted", "quarantined"))
    }
    return {
        "bank_id": delivery.bank,
        "table_name": load.terms.name,
        "delivery_id": delivery.identity,
        "status": "stored" if is_stored else "refused",
        "mode": "add" if load.terms.adds else "replace",
        "files": len(load.files),
        "rows_sent": load.sent,
        "rows_accepted": load.sent - load.held,
        "rows_quarantined": load.held,
        "amount_column": money[0] if money else None,
        **amounts,
    }


def _report(run: Run[Settings], deliveries: Sequence[Delivery], results: Sequence[Result]) -> None:
    """Say what was stored. The warnings on a table stand for as long as it is unchanged."""
    standing = {
        (load.records[-1]["run_id"], delivery.bank, name)
        for delivery in deliveries
        for name, load in delivery.tables.items()
        if load.records and not load.files
    }
    if standing:
        runs = {"run_id": sorted({run_id for run_id, _, _ in standing}), "severity": ["warn"]}
        earlier = run.lake.fetch(QUALITY_RESULTS, runs).to_dict("records")
        kept = [r for r in earlier if (r["run_id"], r["bank_id"], r["table_name"]) in standing]
        results = [*results, *kept]
    for delivery in deliveries:
        bank = delivery.bank
        stored = [f"{load.sent - load.held:,} {load.terms.name}" for load in delivery.loads]
        run.say(f"  {bank}: {', '.join(stored) or 'nothing new'}")
        for result in results:
            if result["bank_id"] == bank and result["severity"] == "warn" and not result["success"]:
                run.warn(result["code"], result["message"], bank)
        for name, load in delivery.tables.items():
            if load.is_stored and not load.found and not load.terms.adds:
                message = f"{name}: no file was found, so the rows already stored stay in use."
                run.warn("not_delivered", message, bank)
        if delivery.unread:
            message = (
                f"No table goes by the name of {', '.join(delivery.unread[:10])}. Rename a file "
                f"that should be read, or list it in banks.{bank}.tables.<table>.files."
            )
            run.warn("unread_files", message, bank)
