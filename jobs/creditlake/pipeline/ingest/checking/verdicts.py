"""Great Expectations' verdicts on the examined deliveries, as rows of `quality_results`."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from creditchecks import Required, Rule
from creditchecks._verdict import WITHIN_LIMIT, Verdict
from creditlake.pipeline.ingest import limits
from creditlake.pipeline.ingest.checking import gate_calls
from creditlake.pipeline.ingest.checking.checked_rows import accepted_rows
from creditlake.pipeline.ingest.checking.delivery import Delivery, Load
from creditlake.pipeline.ingest.checking.measures import measures
from creditlake.pipeline.ingest.checking.tally import fewest_witnesses
from creditlake.pipeline.ingest.parsing.pieces import origins
from creditlake.pipeline.ingest.settings import Settings
from creditlake.pipeline.ingest.terms import refused_expectation
from creditlake.runtime.run import Run
from creditlake.runtime.second_process import ask

Result = dict[str, Any]


def judge(run: Run[Settings], deliveries: Sequence[Delivery]) -> list[Result]:
    loads = [load for delivery in deliveries for load in delivery.loads]
    results = [*_on_rows(loads), *(result for load in loads for result in _on_table(run, load))]
    measured = [
        (load, m) for d in deliveries for load in d.loads for m in measures(run, d, load, loads)
    ]
    within = ask(
        gate_calls.judge_limits, [m.value for _, m in measured], [m.limit for _, m in measured]
    )
    for (load, measure), success in zip(measured, within, strict=True):
        evidence = {"value": float(measure.value), "limit": measure.limit}
        about = (measure.rule, WITHIN_LIMIT, measure.severity, measure.code)
        results.append(_result(load, *about, Verdict(success, [evidence]), measure.message))
    return results


def _on_rows(loads: Sequence[Load]) -> Iterator[Result]:
    """One validation of every bank's witnesses, on which a verdict is that on all the rows."""
    loads = [load for load in loads if load.sent]
    if not loads:
        return
    suites = {(load.terms.name, load.terms.bank): _rules_in_play(load) for load in loads}
    parts = defaultdict(list)
    for load in loads:
        parts[load.terms.name].append(_witnesses(load))
    rows = {name: pa.concat_tables(part, promote_options="default") for name, part in parts.items()}
    verdicts = ask(gate_calls.judge_rules, rows, suites)
    for load in loads:
        for rule in suites[load.terms.name, load.terms.bank]:
            verdict = verdicts[load.terms.name, load.terms.bank, rule.reason]
            failed = sum(tally.failures[rule.reason] for tally in load.tallies.values())
            if verdict.success != (failed == 0):
                raise RuntimeError(
                    f"Great Expectations and the filter disagree on whether {rule.reason} in "
                    f"{load.terms.where}. Nothing was written. This is a fault of creditlake."
                )
            code = "suspicious_values" if rule.severity == "warn" else "bad_rows"
            message = f"{rule.reason} in {failed:,} of {load.sent:,} rows{_example(rule, verdict)}."
            about = (rule.reason, rule.expectation()[0], rule.severity, code)
            yield _result(load, *about, verdict, message, rule.column or None, failed)


def _rules_in_play(load: Load) -> list[Rule]:
    """A rule on a column that was not sent has nothing to judge."""
    sent = {name for file in load.files for name in file.layout.names}
    return [r for r in load.terms.rules if sent.issuperset(r.columns) or isinstance(r, Required)]


def _witnesses(load: Load) -> pa.Table:
    parts = []
    for piece, tally in load.tallies.items():
        if (rows := tally.witnesses) is not None:
            files, lines = origins(rows, piece)
            rows = rows.drop_columns("_line").append_column("_line", lines)
            parts.append(rows.append_column("_file", files))
    rows = fewest_witnesses(pa.concat_tables(parts, promote_options="default"), load.terms)
    return rows.append_column("bank_id", pa.repeat(load.terms.bank, len(rows)))


def _example(rule: Rule, verdict: Verdict) -> str:
    if not verdict.evidence:
        return ""
    values = dict(verdict.evidence[0])
    place = f"{values.pop('file')} line {values.pop('line')}"
    shown = ", ".join(f"'{str(value)[:80]}'" for value in values.values() if value is not None)
    is_day_number = rule.reason.endswith("not a date") and re.fullmatch(r"'\d{5}([.,]\d+)?'", shown)
    hint = ". If that is a day number, set date_format to excel or sas" if is_day_number else ""
    return f", as in {place}" + f": {shown}" * bool(shown) + hint


def _on_table(run: Run[Settings], load: Load) -> Iterator[Result]:
    """The bank's own expectations of its accepted rows as a whole."""
    expectations = load.terms.table_expectations
    if not expectations:
        return
    from creditchecks import gate

    for own in expectations:
        try:
            gate.check_expectation(own.type, own.kwargs)
        except ValueError as error:
            raise refused_expectation(load.terms.where, own, error) from error
    rows = accepted_rows(run, [load]).frame()
    # Great Expectations knows more expectations in pandas than in Spark.
    is_small = sum(file.weight for file in load.files) <= limits.HEAD_BYTES
    rows = rows.toArrow().to_pandas() if is_small else run.keep(rows)
    for own in expectations:
        verdict = gate.judge_table(rows, (own.type, own.kwargs))
        rule = f"{own.type} {_as_json(own.kwargs)} fails"
        severity = "warn" if own.severity == "warn" else "refuse"
        message = f"{rule}: {_as_json(verdict.evidence[0])[:300]}."
        about = (rule, own.type, severity, "own_expectation")
        yield _result(load, *about, verdict, message, own.kwargs.get("column"))


def _result(
    load: Load,
    rule: str,
    expectation: str,
    severity: str,
    code: str,
    verdict: Verdict,
    message: str,
    column: str | None = None,
    failed: int | None = None,
) -> Result:
    return {
        "bank_id": load.terms.bank,
        "table_name": load.terms.name,
        "rule": rule,
        "expectation": expectation,
        "column_name": column,
        "severity": severity,
        "success": verdict.success,
        "rows_checked": load.sent,
        "rows_failed": failed,
        "evidence": _as_json(verdict.evidence),
        "code": code,
        "message": None if verdict.success else f"{load.terms.name}: {message}",
    }


def _as_json(value: Any) -> str:
    return json.dumps(value, default=str, ensure_ascii=False)
