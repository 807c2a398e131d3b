"""What the gate answers, for those who have not imported it."""

from dataclasses import dataclass
from typing import Any

WITHIN_LIMIT = "expect_column_pair_values_a_to_be_greater_than_b"


@dataclass(frozen=True)
class Verdict:
    success: bool
    evidence: list[Any]
