"""A second and a third delivery to one lake. Each story is a bank."""

import pytest
from deltalake import DeltaTable

from tests.deliveries import FACILITIES, HEADER, Ingested, deliver, month

ODD = "O'Brien & Co `x` ${y} 50%/\\"
FLOWS = "facility_id,date,kind,amount\n"
BAD_FEBRUARY = HEADER + month(2).replace("100", "x", 1)
ADD = {"tables": {name: {"mode": "add"} for name in ("balances", "cashflows")}}
WITH_DRIVER = FACILITIES.replace("\n", ",0.50\n").replace(
    "segment,0.50", "segment,Loan to Value (%)"
)


def flows(*days):
    return FLOWS + "".join(f"001,2024-{day},recovery,1\n" for day in days)


# A bank's settings, its first files and its second. None removes a file.
STORIES = {
    ODD: ({}, {"balances.csv": HEADER + month(1)}, {"balances.csv": HEADER + month(2, 7)}),
    "unchanged": ({}, {"balances.csv": BAD_FEBRUARY}, {"balances.csv": BAD_FEBRUARY}),
    "corrected": ({}, {"balances.csv": BAD_FEBRUARY}, {"balances.csv": HEADER + month(2)}),
    "driver": ({}, {}, {"facilities.csv": WITH_DRIVER}),
    "refused": (
        {},
        {"balances.csv": HEADER + month(1)},
        {"facilities.csv": FACILITIES + "4,C,x\n", "balances.csv": HEADER + month(2, "x")},
    ),
    "shorter": ({}, {"cashflows.csv": flows(*["01-02"] * 9)}, {"cashflows.csv": flows("01-02")}),
    "archived": ({}, {"balances.csv": HEADER + month(1)}, {"balances.csv": None}),
    "late facility": (
        ADD,
        {"balances/1.csv": HEADER + month(1, 1, ["001", "002", "004"])},
        {"facilities.csv": FACILITIES + "004,C,x\n"},
    ),
    "new file": (ADD, {"balances/2.csv": BAD_FEBRUARY}, {"balances/3.csv": HEADER + month(3)}),
    "same file": (ADD, {"balances.csv": HEADER + month(1)}, {"balances.csv": HEADER + month(3)}),
    "restated": (
        ADD,
        {"balances.csv": BAD_FEBRUARY + month(1)},
        {"balances.csv": HEADER + month(2, 5)},
    ),
    "late month": (
        ADD,
        {"balances.csv": HEADER + month(1) + month(2) + month(3)},
        {"balances.csv": HEADER + month(1, 5) + month(4)},
    ),
    "late gap": (
        ADD,
        {"balances.csv": HEADER + month(1) + month(2) + month(3, 1, ["001", "003"])},
        {"balances.csv": HEADER + month(1, 5) + month(3, 5, ["001", "003"]) + month(4)},
    ),
    "second half": (ADD, {"cashflows/a.csv": flows("01-02")}, {"cashflows/b.csv": flows("01-20")}),
    "late row": (
        ADD,
        {"cashflows.csv": flows("01-02", "01-03")},
        {"cashflows.csv": flows("01-30", "02-02")},
    ),
    "no news": (ADD, {"balances.csv": HEADER + month(1)}, {"balances.csv": HEADER}),
    "withdrawn": ({}, {"balances.csv": HEADER + month(1)}, {"balances.csv": HEADER}),
    "remembered": (
        ADD,
        {"balances.csv": HEADER + "001,31/01/2024,1,0\n"},
        {"balances.csv": HEADER + "001,01/02/2024,1,0\n"},
    ),
}
TABLES = ("facilities", "balances", "cashflows", "quarantine", "quality_results", "reconciliation")


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """The second run, and the tables' versions before and after a third that brings nothing new."""
    folder = tmp_path_factory.mktemp("later")
    homes = {bank: f"home{number}" for number, bank in enumerate(STORIES)}
    banks = {bank: {"path": f"in/{homes[bank]}", **story[0]} for bank, story in STORIES.items()}
    for step in (1, 2):
        for bank, story in STORIES.items():
            files = {"facilities.csv": FACILITIES, **story[step]}
            deliver(folder, homes[bank], {name: text or "" for name, text in files.items()})
            for name in (name for name, text in files.items() if text is None):
                (folder / "in" / homes[bank] / name).unlink()
        second = Ingested(folder, banks, quality={"max_rejected": 0.5})
    before = [DeltaTable(folder / "lake" / name).version() for name in TABLES]
    third = Ingested(folder, banks, quality={"max_rejected": 0.5})
    return second, third, before, [DeltaTable(folder / "lake" / name).version() for name in TABLES]


@pytest.fixture(scope="module")
def result(runs):
    return runs[0]


def months(result, bank):
    return sorted(
        {(day[5:7], drawn) for day, drawn in result.rows("balances", bank, "date", "drawn")}
    )


def test_a_delivery_replaces_the_table_whatever_the_bank_is_called(result):
    assert months(result, ODD) == [("02", 7)]
    assert len(result.table("balances", ODD)) == 3


def test_unchanged_files_are_skipped_and_their_warnings_stand(result):
    assert "  unchanged: nothing new" in result.said
    assert len(result.table("quarantine", "unchanged")) == 1
    assert result.rows("rejected_facilities", "unchanged", "facility_id") == [("001",)]
    assert "rows_quarantined" in result.warnings("unchanged")


def test_running_again_writes_nothing_and_refuses_the_same(runs):
    second, third, before, after = runs
    assert before == after
    assert str(third.error) == str(second.error)
    assert third.error.exit_status == 3


def test_a_corrected_delivery_clears_its_facilities(result):
    for bank in ("corrected", "restated", "late facility"):
        assert result.table("rejected_facilities", bank).empty
        assert len(result.table("quarantine", bank)) == 1
    assert len(result.table("balances", "late facility")) == 3


def test_a_new_driver_is_accepted(result):
    rows = DeltaTable(f"{result.conf.lake}/facilities").to_pyarrow_dataset().to_table().to_pylist()
    assert {(row["bank_id"], row["loan_to_value"]) for row in rows if row["loan_to_value"]} == {
        ("driver", "0.5")
    }


def test_a_refused_delivery_leaves_the_stored_data(result):
    assert "failed the quality gate" in result.refusal("refused")
    assert months(result, "refused") == [("01", 100)]
    assert len(result.table("facilities", "refused")) == 3


def test_a_jump_or_a_missing_file_gets_a_warning(result):
    assert "1 rows replace 9" in result.warnings("shorter")["row_count"]
    assert "balances" in result.warnings("archived")["not_delivered"]
    assert months(result, "archived") == [("01", 100)]


def test_months_are_added_from_new_files_or_from_one_overwritten(result):
    assert "  new file: 3 balances" in result.said
    assert months(result, "new file") == [("02", 100), ("03", 100)]
    assert result.rows("rejected_facilities", "new file", "facility_id") == [("001",)]
    assert months(result, "same file") == [("01", 100), ("03", 100)]
    assert "2024-02" in result.warnings("same file")["missing_month"]


def test_a_month_sent_again_replaces_that_month(result):
    assert months(result, "restated") == [("01", 100), ("02", 5)]
    assert (
        "3 rows replace the 2 stored for 2024-02" in result.warnings("restated")["month_restated"]
    )


def test_the_stored_months_between_a_correction_and_a_new_month_are_no_gap(result):
    assert months(result, "late month") == [("01", 5), ("02", 100), ("03", 100), ("04", 100)]
    assert "missing_month" not in result.warnings("late month")
    assert "1 facility skips a month, such as 002." in result.warnings("late gap")["missing_month"]


def test_part_of_a_month_never_takes_the_place_of_the_whole(result):
    assert result.rows("cashflows", "second half", "date") == [("2024-01-02",), ("2024-01-20",)]
    assert "lacks 2 of its 2 stored rows" in result.refusal("late row")
    assert result.rows("cashflows", "late row", "date") == [("2024-01-02",), ("2024-01-03",)]


def test_an_earlier_delivery_settles_the_order_of_day_and_month(result):
    assert months(result, "remembered") == [("01", 1), ("02", 1)]
    assert "as in earlier deliveries" in result.warnings("remembered")["assumed_format"]


def test_an_empty_file_adds_nothing_or_empties_the_table(result):
    assert months(result, "no news") == [("01", 100)]
    assert months(result, "withdrawn") == []
    assert "0 rows replace 3" in result.warnings("withdrawn")["row_count"]
