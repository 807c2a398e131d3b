"""Each rule's filter, its expectation and a plain loop find the same rows."""

import datetime as dt
import random
from collections import Counter

import pyarrow as pa
import pyarrow.compute as pc
import pytest

from creditchecks import (
    Between,
    Holds,
    Matches,
    NoneOf,
    NotBelow,
    OneOf,
    Required,
    Unique,
    gate,
    rule_for,
    unreadable,
)

DAY = dt.date(2024, 1, 31)
KEY = Unique("code", ("day",))


def is_set(*values):
    return all(value is not None for value in values)


TWINS = {
    Between("x", 0, 1): lambda r: is_set(r["x"]) and not 0 <= r["x"] <= 1,
    Between("y", 0, 1, above=True, below=True): lambda r: is_set(r["y"]) and not 0 < r["y"] < 1,
    Between("day", lowest=DAY): lambda r: is_set(r["day"]) and r["day"] < DAY,
    Between("driver", lowest=1): lambda r: r["driver"] in ("0.5", "text"),
    Required("x"): lambda r: r["x"] is None,
    Required("day", when=("code", ("a",))): lambda r: r["code"] == "a" and r["day"] is None,
    OneOf("code", ("a", "b")): lambda r: r["code"] == "c1",
    NoneOf("code", ("a",)): lambda r: r["code"] == "a",
    Matches("code", r"\d$"): lambda r: r["code"] in ("a", "b"),
    NotBelow("x", "y"): lambda r: is_set(r["x"], r["y"]) and r["x"] < r["y"],
    NotBelow("y", "x", or_equal=False): lambda r: is_set(r["x"], r["y"]) and r["y"] <= r["x"],
    Holds("x", lambda t: pc.less(pc.add(t["x"], t["y"]), 2), "x + y reaches 2"): (
        lambda r: is_set(r["x"], r["y"]) and r["x"] + r["y"] >= 2
    ),
    KEY: lambda r: r[KEY.mark],
}


@pytest.fixture(scope="module")
def rows():
    """So many banks that the failing rows pass the 200 that Great Expectations would show."""
    draw, numbers = random.Random(5), [None, -1.0, 0.0, 0.5, 0.5, 1.0, 2.0]
    rows = [
        {
            "bank_id": f"bank {line % 150}",
            "_file": "a.csv",
            "_line": line,
            "x": draw.choice(numbers),
            "y": draw.choice(numbers),
            "day": draw.choice([None, DAY, DAY - dt.timedelta(1), dt.date.max]),
            "code": draw.choice([None, "a", "b", "c1"]),
            "driver": draw.choice([None, "0.5", "12", "text"]),
        }
        for line in range(600)
    ]
    keys = Counter((row["bank_id"], row["code"], row["day"]) for row in rows)
    for row in rows:
        row[KEY.mark] = is_set(row["code"]) and keys[row["bank_id"], row["code"], row["day"]] > 1
    return pa.Table.from_pylist(rows).append_column(unreadable(""), pa.nulls(600, pa.string()))


def test_filter_expectation_and_loop_agree(rows):
    banks = rows["bank_id"].unique().to_pylist()
    verdicts = gate.judge_rules({"t": rows}, {("t", bank): list(TWINS) for bank in banks})
    for rule, twin in TWINS.items():
        expected = [row["_line"] for row in rows.to_pylist() if twin(row)]
        assert 0 < len(expected) < len(rows)
        assert rows["_line"].filter(rule.failing(rows)).to_pylist() == expected, rule
        shown = [row["line"] for bank in banks for row in verdicts["t", bank, rule].evidence]
        assert sorted(shown) == expected, rule
        failed = {bank for bank in banks if not verdicts["t", bank, rule].success}
        assert failed == {f"bank {line % 150}" for line in expected}


def test_witnesses_show_a_fault_that_the_filter_missed(rows):
    for rule in (Between("x", 0, 1), OneOf("code", ("a", "b"))):
        none_found = rule.failing(rows) & False
        assert rule.failing(rows.take(rule.witnesses(rows, none_found))).any()


def test_a_measure_may_reach_its_limit():
    assert gate.judge_limits([0.01, 0.0101, 0], [0.01, 0.01, 0]) == [True, False, True]


def test_own_expectations_become_rules_only_where_the_meaning_is_the_same():
    kind, arguments = (
        "expect_column_values_to_be_between",
        {"column": "d", "min_value": "2024-01-31"},
    )
    assert rule_for(kind, arguments, "warn").lowest == DAY
    assert rule_for(kind, {**arguments, "mostly": 0.9}, "warn") is None
    with pytest.raises(ValueError, match="needs min_value"):
        rule_for(kind, {"column": "d"}, "warn")
    with pytest.raises(ValueError, match="expect_miracles"):
        gate.check_expectation("expect_miracles", {})
