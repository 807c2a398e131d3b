"""Single columns of text as numbers, dates, codes and drivers."""

import datetime as dt
import random
from decimal import Decimal

import pyarrow as pa
import pytest

from creditlake.pipeline.ingest.parsing.styles import Styles
from creditlake.pipeline.ingest.parsing.values import ColumnReader
from creditlake.pipeline.ingest.settings import SentColumn


def read(kind, values, name="x", is_money=False, known=(), **settings):
    """The values, with `...` for one that could not be read."""
    column = SentColumn.model_validate(settings)
    reader = ColumnReader(name, kind, column, Styles({}), "EUR", is_money, known)
    found, wrong = reader.read(values if isinstance(values, pa.Array) else pa.array(values))
    return [
        ... if w is not None else v
        for v, w in zip(found.to_pylist(), wrong.to_pylist(), strict=True)
    ]


NUMBERS = {
    "1234.56": 1234.56,
    "1234,56": 1234.56,
    "1,234.56": 1234.56,
    "1.234,56": 1234.56,
    "1.234.567": 1234567,
    "1\u202f234,56": 1234.56,
    "1’234.56": 1234.56,
    "12,34,567.5": 1234567.5,
    "€1,234.56": 1234.56,
    "1.234,56 €": 1234.56,
    "EUR -12.5": -12.5,
    "-€12.5": -12.5,
    "(1,234.50)": -1234.5,
    "(€12.50)": -12.5,
    "€ (12.50)": -12.5,
    "12.50-": -12.5,
    "−12.5": -12.5,
    "+0012.50": 12.5,
    " 7 ": 7,
    ".5": 0.5,
    "1.5E+3": 1500,
    "1,5e-3": 0.0015,
    "6.375%": 0.06375,
    "7,5 %": 0.075,
    "１２": 12,
}
NO_NUMBERS = [
    "12d",
    "12f",
    "0x10",
    "inf",
    "Infinity",
    "1e999",
    "1,23,4",
    "1 2",
    "(5",
    "-5-",
    "(-5)",
]
NO_NUMBERS += ["1.2.3", "$5", "5 USD", "12²", "#DIV/0!", "about 5", "1_000", "2024-01-31", "€", ","]


def test_numbers_alone_and_among_others():
    for text, number in NUMBERS.items():
        assert read("double", [text]) == [number], text
        assert read("double", [text, "n/a", "x", None]) == [number, None, ..., None], text


def test_what_is_no_number():
    for text in NO_NUMBERS:
        assert read("double", [text]) == [...], text
    assert read("double", ["5%"], is_money=True) == [...]
    assert read("long", ["30", "30.0", "30.5", "1e30"]) == [30, 30, ..., ...]


def test_formatted_amounts_come_back_exactly():
    draw = random.Random(3)
    numbers = [round(draw.uniform(-1, 1) * 10 ** draw.randint(0, 9), 2) for _ in range(500)]
    for marks in (",.", ".,", " ,", "'.", ("", ",")):
        style = str.maketrans({",": marks[0], ".": marks[1]})
        assert read("double", [f"{n:,.2f}".translate(style) for n in numbers]) == numbers


def test_one_mark_holds_for_the_whole_column():
    assert read("double", ["1.234", "2,5"]) == [1234, 2.5]
    assert read("double", ["1.234", "2.5"]) == [1.234, 2.5]
    assert read("double", ["1.234", "2.5"], decimal=",") == [1234, ...]


def test_a_scale_is_exact_and_spares_a_percentage():
    assert read("double", ["7", "7%"], scale=0.01) == [0.07, 0.07]
    assert read("double", ["1.5"], scale=1000) == [1500]
    assert read("double", ["-999", "1"], empty_values=["-999"]) == [None, 1]


def test_typed_columns():
    assert read("double", pa.array([0.1, float("nan"), float("inf")], pa.float32())) == [
        0.1,
        None,
        ...,
    ]
    assert read("double", pa.array([Decimal("1.234")])) == [1.234]
    assert read("string", pa.array([12.0, 100006457919.0])) == ["12", "100006457919"]
    assert read("string", pa.array([Decimal("12.00")])) == ["12"]
    assert read("string", pa.array([2**62])) == [str(2**62)]
    assert read("date", pa.array([20240131])) == [dt.date(2024, 1, 31)]
    midnight_in_madrid = pa.array([dt.datetime(2024, 1, 31, 23)])
    assert read("date", midnight_in_madrid, time_zone="Europe/Madrid") == [dt.date(2024, 2, 1)]


LAST_OF_JANUARY = """2024-01-31|2024/1/31|31/01/2024|1/31/2024|31.01.2024|31-01-24|20240131|2024-01
202401|2024M01|01/2024|31JAN2024|31-Jan-24|31 January 2024|Jan 31, 2024|JAN2024|31 ene. 2024
31 janv. 2024|2024-01-31 23:59:59|2024-01-31T00:00:00.000+01:00|31JAN2024:10:15:00
1/31/2024 3:00 PM|2024-01-31-10.15.00.000000|20240131101500|2024. 01. 31."""


def test_dates():
    for text in LAST_OF_JANUARY.replace("\n", "|").split("|"):
        assert read("date", [text]) == [dt.date(2024, 1, 31)], text
    assert read("date", ["9999-12-31", "31DEC9999", "99991231"]) == [dt.date(9999, 12, 31)] * 3
    assert read("date", ["1995T1", "1995-Q1", "Q1 1995"]) == [dt.date(1995, 3, 31)] * 3


def test_what_is_no_date():
    texts = ["2024", "45322", "2024-02-30", "31/31/2024", "2024-13", "31012024", "010224", "Jan-24"]
    assert read("date", [*texts, "1 jui 2024", "2024.1", "0000-00-00"]) == [...] * 11


def test_one_order_holds_for_the_whole_column():
    assert read("date", ["01/02/2024", "13/02/2024"])[0] == dt.date(2024, 2, 1)
    assert read("date", ["01/02/2024", "02/13/2024"])[0] == dt.date(2024, 1, 2)
    assert read("date", ["01/02/2024", "02/13/2024"], date_order="day_first")[1] is ...


@pytest.mark.parametrize(
    ("pattern", "text"),
    [("excel", "45322"), ("sas", "23406"), ("%d%m%Y", "31012024"), ("%b-%y", "Jan-24")],
)
def test_explicit_date_formats(pattern, text):
    assert read("date", [text, "x"], date_format=pattern) == [dt.date(2024, 1, 31), ...]


def test_codes_in_any_case_and_spacing():
    sent = [" Written Off ", "WRITTEN-OFF", "writtenoff", "Fallido", "N/A", "other"]
    found = read("string", sent, known=("written_off",), codes={"fallido": "written off"})
    assert found == [*["written_off"] * 4, None, "other"]
    assert read("string", ["a+", "A", "A-"], codes={"A+": "1", "A": "2"}) == ["1", "2", "A-"]
    assert read("string", ["NA", "null"], codes={"NA": "Namibia"}) == ["Namibia", None]


def test_identifiers_keep_their_zeros_and_show_damage():
    sent = [" 007 ", '="007"', "1.23457E+11", "A+1", "Jose\u0301", "12.0", "12.10"]
    assert read("string", sent, name="facility_id") == [
        "007",
        "007",
        ...,
        "A+1",
        "José",
        "12",
        "12.10",
    ]


def test_drivers_get_one_spelling_and_codes_stay():
    sent = ["1.234,50", "54%", "31/01/2024", "00123", "12E3", "12345678901234567890", "x", "NULL"]
    assert read("driver", sent) == ["1234.5", "0.54", "2024-01-31", *sent[3:7], None]
    assert read("driver", ["47.10"], text=True) == ["47.10"]
    assert read("driver", ["54", "054"], scale=0.01) == ["0.54", "0.54"]
    assert read("driver", pa.array([1.234, 2.0])) == ["1.234", "2"]
