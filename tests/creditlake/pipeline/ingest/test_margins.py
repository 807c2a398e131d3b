"""A row of units under the header, and one of totals at the foot."""

import pytest

from tests.deliveries import FACILITIES, HEADER, Ingested, deliver, month, workbook

ROWS = month(1, 100.25)
SHEET = [HEADER.strip().split(","), [None, "date", "EUR", "days"]]
SHEET += [[name, "2024-01-31", 100.25, 0] for name in ("001", "002", "003")]
SENT = {
    "labelled": f"{HEADER}{ROWS}Total,,300.75,\n",
    "bare": f"{HEADER}{ROWS}\n,,301,\n\n",
    "short": f"{HEADER}{ROWS}TOTALS:,,300.75\n",
    "units": f"{HEADER}id,YYYY-MM-DD,EUR,days\n{ROWS}",
    "workbook": workbook({"b": [*SHEET, ["Grand total", None, 300.75, None]]}),
    "scaled": f"{HEADER},,EUR '000,\n{month(1, 0.10025)}Total,,0.30075,\n",
    "cut": f"{HEADER}{ROWS}Total,,401.00,\n",
    "thousands": f"{HEADER},,EUR '000,\n{ROWS}",
    "dollars": f"{HEADER},,USD,days\n{ROWS}",
    "months": f"{HEADER},,,months\n{ROWS}",
    "unreadable": f"{HEADER}{ROWS}001,2024-02,x,0\nTotal,,400,\n",
    "undated": f"{HEADER}{ROWS}001,,100,0\n",
}


@pytest.fixture(scope="module")
def result(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("margins")
    for bank, content in SENT.items():
        deliver(folder, bank, {"facilities.csv": FACILITIES, "balances.csv": content})
    scaled = {"tables": {"balances": {"columns": {"drawn": {"scale": 1000}}}}}
    banks = {bank: {} for bank in SENT} | {"scaled": scaled}
    return Ingested(folder, banks, quality={"max_rejected": 0.3})


@pytest.mark.parametrize("bank", ["labelled", "bare", "short", "units", "workbook", "scaled"])
def test_they_are_skipped_and_recorded(result, bank):
    assert result.table("balances", bank)["drawn"].tolist() == pytest.approx([100.25] * 3)
    assert result.table("quarantine", bank).empty
    assert "was skipped" in result.warnings(bank)["rows_skipped"]


@pytest.mark.parametrize(
    ("bank", "cause"),
    [
        ("cut", "adds up to 300.75 in balances.csv, but its foot says 401.00"),
        ("thousands", "columns.drawn.scale"),
        ("months", "columns.days_past_due.scale"),
        ("dollars", "The lake's currency is EUR"),
    ],
)
def test_what_they_say_must_hold(result, bank, cause):
    assert cause in result.refusal(bank)
    assert result.table("balances", bank).empty


def test_a_total_that_cannot_be_checked_says_so(result):
    assert "is unchecked" in result.warnings("unreadable")["total_unchecked"]


def test_a_last_row_that_only_lacks_its_date_is_a_bad_row(result):
    assert result.rows("quarantine", "undated", "reason") == [("date is blank",)]
