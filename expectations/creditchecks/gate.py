"""Great Expectations' verdicts. Importing this module takes seconds."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import great_expectations as gx
import numpy as np
import pandas as pd
import pyarrow as pa
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.exceptions.exceptions import GreatExpectationsError
from great_expectations.expectations.registry import get_expectation_impl

from creditchecks._rules import EXAMPLES, Expectation, Rule, unreadable

WITHIN_LIMIT = "expect_column_pair_values_a_to_be_greater_than_b"


@dataclass(frozen=True)
class Verdict:
    success: bool
    evidence: list[Any]


def judge_rules(
    rows: pa.Table, suites: Mapping[str, Sequence[Rule]]
) -> dict[tuple[str, Rule], Verdict]:
    """Each bank's verdict on each of its rules, from one validation of all the banks' `rows`."""
    rules = list(dict.fromkeys(rule for suite in suites.values() for rule in suite))
    columns, expectations = {}, []
    for number, rule in enumerate(rules):
        kind, arguments = rule.expectation()
        for argument, values in rule.subject(rows).items():
            arguments[argument] = f"{number}:{argument}"
            columns[arguments[argument]] = values
        expectations.append((kind, arguments))
    results = _validate(pa.table(columns).to_pandas(), expectations, "COMPLETE")
    banks = rows["bank_id"].to_numpy()
    verdicts = {}
    for rule, result in zip(rules, results, strict=True):
        unexpected = np.zeros(rows.num_rows, dtype=np.bool_)
        unexpected[_finished(result).get("unexpected_index_list") or []] = True
        unexpected &= rule.applies(rows)
        for bank in (bank for bank, suite in suites.items() if rule in suite):
            found = np.flatnonzero(unexpected & (banks == bank))[:EXAMPLES]
            verdicts[bank, rule] = Verdict(not len(found), [_shown(rows, rule, n) for n in found])
    return verdicts


def judge_limits(values: Sequence[float], limits: Sequence[float]) -> list[bool]:
    """Whether each measure of a delivery, such as its share of bad rows, is within its limit."""
    measures = pd.DataFrame({"limit": limits, "value": values}, dtype=float)
    arguments = {"column_A": "limit", "column_B": "value", "or_equal": True}
    (result,) = _validate(measures, [(WITHIN_LIMIT, arguments)], "COMPLETE")
    beyond = set(_finished(result)["unexpected_index_list"])
    return [row not in beyond for row in range(len(measures))]


def judge_table(rows: Any, expectation: Expectation) -> Verdict:
    """Any expectation of a whole pandas or Spark table. One that cannot be evaluated fails."""
    (result,) = _validate(rows, [expectation], "BASIC")
    return Verdict(bool(result.success), _errors(result) or [result.to_json_dict()["result"]])


def check_expectation(kind: str, arguments: Mapping[str, Any]) -> None:
    """Raise ValueError unless Great Expectations knows this expectation and its arguments."""
    try:
        get_expectation_impl(kind)(**arguments)
    except GreatExpectationsError as error:
        raise ValueError(str(error)) from error


def _shown(rows: pa.Table, rule: Rule, row: int) -> dict[str, Any]:
    def value(column: str) -> Any:
        names = [name for name in (unreadable(column), column) if name in rows.column_names]
        return next((rows[name][row].as_py() for name in names if rows[name][row].is_valid), None)

    place = {"file": rows["_file"][row].as_py(), "line": rows["_line"][row].as_py()}
    return place | {column or "text": value(column) for column in rule.columns or ("",)}


@cache
def _batches(engine: str) -> Any:
    settings = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        analytics_enabled=False,
        progress_bars=ProgressBarsConfig(globally=False),
    )
    sources = gx.get_context(project_config=settings, mode="ephemeral").data_sources
    source = (
        sources.add_pandas(engine)
        if engine == "pandas"
        else sources.add_spark(engine, force_reuse_spark_context=True, persist=False)
    )
    return source.add_dataframe_asset("rows").add_batch_definition_whole_dataframe("all")


def _validate(rows: Any, expectations: Sequence[Expectation], detail: str) -> list[Any]:
    """The results, in the order of `expectations`."""
    batches = _batches("pandas" if isinstance(rows, pd.DataFrame) else "spark")
    built = [
        get_expectation_impl(kind)(**{**arguments, "meta": {"number": number}})
        for number, (kind, arguments) in enumerate(expectations)
    ]
    suite = gx.ExpectationSuite("delivery", expectations=built)
    results = batches.get_batch({"dataframe": rows}).validate(suite, result_format=detail).results
    return sorted(results, key=lambda result: result.expectation_config.meta["number"])


def _errors(result: Any) -> list[str]:
    """Great Expectations keeps an exception to itself, for the whole or under each metric."""
    info = result.exception_info or {}
    parts = [info] if "raised_exception" in info else info.values()
    return [str(part["exception_message"]) for part in parts if part["raised_exception"]]


def _finished(result: Any) -> dict[str, Any]:
    if errors := _errors(result):
        raise RuntimeError(f"{result.expectation_config.type} could not be evaluated: {errors[0]}")
    return dict(result.result)
