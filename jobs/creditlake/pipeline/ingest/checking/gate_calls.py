"""What is asked of Great Expectations, in whichever process has it."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any

import pyarrow as pa

from creditchecks import Rule
from creditchecks._verdict import Verdict
from creditlake.runtime import second_process


def load() -> None:
    if not second_process.is_running():
        import_module("creditchecks.gate")


def judge_rules(
    witnesses: Mapping[str, pa.Table], suites: Mapping[tuple[str, str], Sequence[Rule]]
) -> dict[tuple[str, str, str], Verdict]:
    """By table, bank and the rule's reason: a rule that has travelled need not equal itself."""
    from creditchecks import gate

    verdicts = gate.judge_rules(witnesses, suites)
    return {(table, bank, rule.reason): own for (table, bank, rule), own in verdicts.items()}


def judge_limits(values: Sequence[float], limits: Sequence[float]) -> list[bool]:
    from creditchecks import gate

    return gate.judge_limits(values, limits)


def data_docs_page(bank: str, run_id: str, verdicts: Sequence[Mapping[str, Any]]) -> str:
    from creditchecks import documents

    return documents.data_docs_page(bank, run_id, verdicts)
