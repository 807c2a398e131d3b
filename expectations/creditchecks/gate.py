"""Great Expectations' verdicts. Importing this module takes seconds."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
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
from creditchecks._verdict import WITHIN_LIMIT, Verdict


def judge_rules(
    witnesses: Mapping[str, pa.Table], suites: Mapping[tuple[str, str], Sequence[Rule]]
) -> dict[tuple[str, str, Rule], Verdict]:
    """The verdict on each rule of each table and bank, from one validation.

    `witnesses` has each table's rows for all banks, and `suites` the rules by table and bank.
    An expectation costs more than its rows do, so rules that share one are stacked in its column.
    """
    stacks: defaultdict[str, list[tuple[str, Rule]]] = defaultdict(list)
    for table, rule in dict.fromkeys(
        (t, rule) for (t, _), suite in suites.items() for rule in suite
    ):
        stacks[repr(rule.expectation())].append((table, rule))
    frame, expectations = _stacked(list(stacks.values()), witnesses)
    banks = {table: rows["bank_id"].to_numpy() for table, rows in witnesses.items()}
    verdicts = {}
    for stack, result in zip(
        stacks.values(), _validate(frame, expectations, "COMPLETE"), strict=True
    ):
        unexpected = np.zeros(len(frame), dtype=np.bool_)
        unexpected[_unexpected(result)] = True
        for table, rule in stack:
            rows = witnesses[table]
            own, unexpected = unexpected[: len(rows)] & rule.applies(rows), unexpected[len(rows) :]
            for bank in (b for (t, b), suite in suites.items() if t == table and rule in suite):
                found = np.flatnonzero(own & (banks[table] == bank))[:EXAMPLES]
                evidence = [_shown(rows, rule, row) for row in found]
                verdicts[table, bank, rule] = Verdict(not evidence, evidence)
    return verdicts


def _stacked(
    stacks: Sequence[Sequence[tuple[str, Rule]]], witnesses: Mapping[str, pa.Table]
) -> tuple[pd.DataFrame, list[Expectation]]:
    columns, expectations = {}, []
    for number, stack in enumerate(stacks):
        kind, arguments = stack[0][1].expectation()
        subjects = [rule.subject(witnesses[table]) for table, rule in stack]
        for argument in subjects[0]:
            arguments[argument] = f"{number}:{argument}"
            parts = [subject[argument].to_pylist() for subject in subjects]
            if kind == "expect_column_values_to_be_unique":  # within each rule
                parts = [[v and f"{n}:{v}" for v in part] for n, part in enumerate(parts)]
            columns[arguments[argument]] = pd.Series([value for part in parts for value in part])
        expectations.append((kind, arguments))
    return pd.DataFrame(columns), expectations


def judge_limits(values: Sequence[float], limits: Sequence[float]) -> list[bool]:
    """Whether each measure of a delivery, such as its share of bad rows, is within its limit."""
    measures = pd.DataFrame({"limit": limits, "value": values}, dtype=float)
    arguments = {"column_A": "limit", "column_B": "value", "or_equal": True}
    (result,) = _validate(measures, [(WITHIN_LIMIT, arguments)], "COMPLETE")
    beyond = set(_unexpected(result))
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
        else sources.add_spark(engine, persist=False)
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


def _unexpected(result: Any) -> list[int]:
    if errors := _errors(result):
        raise RuntimeError(f"{result.expectation_config.type} could not be evaluated: {errors[0]}")
    rows = list(result.result.get("unexpected_index_list") or [])
    if len(rows) != (result.result.get("unexpected_count") or 0):
        raise RuntimeError(f"{result.expectation_config.type} did not list every unexpected row.")
    return rows
