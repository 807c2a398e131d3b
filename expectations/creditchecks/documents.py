"""Rules as suites that others can run, and verdicts as Data Docs. Importing takes seconds."""

from __future__ import annotations

import html
import json
from collections.abc import Mapping, Sequence
from typing import Any

import great_expectations as gx
from great_expectations.core import ExpectationSuiteValidationResult, ExpectationValidationResult
from great_expectations.core.run_identifier import RunIdentifier
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration
from great_expectations.expectations.registry import get_expectation_impl
from great_expectations.render.renderer.page_renderer import ValidationResultsPageRenderer
from great_expectations.render.view.view import DefaultJinjaPageView

from creditchecks import Between, Matches, NoneOf, NotBelow, OneOf, Required, Rule, Unique
from creditchecks._rules import Expectation

_VIEW = DefaultJinjaPageView()  # which keeps its compiled templates


def on_columns(rule: Rule) -> Expectation | None:
    """A rule as an expectation of the table's own columns, if it needs nothing else."""
    kind, arguments = rule.expectation()
    if rule.when is not None:
        return None
    if isinstance(rule, Unique) and rule.others:
        return "expect_compound_columns_to_be_unique", {"column_list": list(rule.columns)}
    if isinstance(rule, NotBelow):
        return kind, arguments | {"column_A": rule.column, "column_B": rule.other}
    if isinstance(rule, Between):
        if not all(isinstance(b, int | float | None) for b in (rule.lowest, rule.highest)):
            return None
        arguments = arguments | {"max_value": rule.highest}
    is_plain = isinstance(rule, Between | Matches | NoneOf | OneOf | Required | Unique)
    return (kind, arguments | {"column": rule.column}) if is_plain else None


def suite_json(
    name: str, rules: Sequence[Rule], whole: Sequence[Expectation], columns: Sequence[str]
) -> str:
    """Its notes list the rules that only creditlake can judge."""
    found = {rule: on_columns(rule) for rule in rules}
    described: list[tuple[Expectation, dict[str, Any]]] = [
        (pair, {"notes": rule.reason}) for rule, pair in found.items() if pair
    ]
    expectations = [
        get_expectation_impl(kind)(**(arguments | about))
        for (kind, arguments), about in [*described, *((pair, {}) for pair in whole)]
    ]
    notes = [f"Checked on delivery only: {rule.reason}" for rule, pair in found.items() if not pair]
    suite = gx.ExpectationSuite(name, expectations, notes=notes, meta={"columns": list(columns)})
    return json.dumps(suite.to_json_dict(), indent=2, ensure_ascii=False)


def data_docs_page(bank: str, run_id: str, verdicts: Sequence[Mapping[str, Any]]) -> str:
    """One delivery's rows of `quality_results`, whose counts are of all its rows."""
    results = [_result(verdict) for verdict in verdicts]
    passed = sum(verdict["success"] for verdict in verdicts)
    validation = ExpectationSuiteValidationResult(
        success=all(v["success"] or v["severity"] == "warn" for v in verdicts),
        results=results,
        suite_name=bank,
        statistics={
            "evaluated_expectations": len(results),
            "successful_expectations": passed,
            "unsuccessful_expectations": len(results) - passed,
            "success_percent": 100 * passed / len(results),
        },
        meta={
            "great_expectations_version": gx.__version__,
            "expectation_suite_name": _safe(bank),
            "run_id": RunIdentifier(run_name=run_id),
            "active_batch_definition": {"data_asset_name": _safe(bank)},
        },
    )
    document = ValidationResultsPageRenderer().render(validation)
    return str(_VIEW.render(document, show_how_to_buttons=False))  # type: ignore[no-untyped-call]


def _result(verdict: Mapping[str, Any]) -> ExpectationValidationResult:
    """Each is shown by its rule's words, under its table."""
    rows, failed = verdict["rows_checked"], verdict["rows_failed"]
    told = f"No case of: {verdict['rule']} ({verdict['severity']}). {verdict['message'] or ''}"
    if failed is None:  # a measure of the whole table
        (evidence,) = json.loads(verdict["evidence"])[:1] or [None]
        seen = (
            evidence.get("value", evidence.get("observed_value"))
            if isinstance(evidence, dict)
            else None
        )
        kind, arguments = "expect_column_max_to_be_between", {}
        counts = {"observed_value": seen if isinstance(seen, int | float) else "--"}
    else:
        kind, arguments = "expect_column_values_to_be_in_set", {"value_set": list[str]()}
        counts = {"unexpected_count": failed, "unexpected_percent": 100 * failed / max(rows, 1)}
    configuration = ExpectationConfiguration(
        kind, {"column": verdict["table_name"], **arguments}, description=_safe(told)
    )
    counts["element_count"] = rows
    return ExpectationValidationResult(verdict["success"], configuration, counts)


def _safe(text: str) -> str:
    """The page's templates escape nothing, and take $ for the start of a name."""
    return html.escape(text).replace("$", "&#36;")
