"""Each ordinary form gives what a clean file gives; each doubtful one is refused by name.

Every form is a bank, and one run reads them all.
"""

import datetime as dt
import gzip

import pyarrow as pa
import pytest

from creditlake.pipeline.ingest import limits
from tests.deliveries import FACILITIES, HEADER, Ingested, deliver, parquet, workbook

COLUMNS = ("facility_id", "date", "drawn", "days_past_due", "rating", "status")
EXPECTED = [
    ("001", "2024-01-31", 1234.5, 0, "Añ", "normal"),
    ("001", "2024-02-29", -20.0, 30, "B", "watch"),
    ("002", "2024-01-31", 1.234, 90, None, "written_off"),
]
CLEAN = """facility_id,date,drawn,days_past_due,rating,status
001,2024-01-31,1234.5,0,Añ,
001,2024-02-29,-20,30,B,watch
002,2024-01-31,1.234,90,,written_off
"""
TOP, *LINES = CLEAN.splitlines(keepends=True)
EUROPEAN = """Informe mensual;;
Generado;31/03/2024

 Facility ID ;DATE;Drawn;Days past due;Rating;Status;
001;31/01/2024;1.234,50 €;0;Añ;NULL;

001;01/02/2024;(20,00);30; B ;WATCH;
;;;;;;
002;31/01/2024;1,234;90;#N/A;Written Off;
"""
OWN = "Contrato|Mes|Saldo|Días|Nota|Estado\n001|012024|123450|0|Añ|V\n"
OWN += "001|022024|-2000|30|B|S\n002|012024|123.4|90||F\n"
OWN_NAMES = {
    "files": "extracts/SALDOS_*.txt",
    "columns": {
        "facility_id": "contrato",
        "date": {"from": "Mes", "date_format": "%m%Y"},
        "drawn": {"from": "Saldo", "scale": 0.01},
        "days_past_due": "Dias",
        "rating": "Nota",
        "status": {"from": "Estado", "codes": {"V": "normal", "S": "watch", "F": "written_off"}},
    },
}
CELLS = [
    ["Balances"],
    [],
    list(COLUMNS),
    [1, dt.datetime(2024, 1, 31), "1.234,50", 0, "Añ"],
    ["001", dt.date(2024, 2, 29), -20, 30.0, "B", "watch"],
    [],
    [2, "31/01/2024", 1.234, 90, None, "written_off"],
]
TYPED = pa.table(
    {
        "facility_id": pa.array(["001", "001", "002"]).dictionary_encode(),
        "date": [dt.datetime(2024, 1, 31, 9), dt.datetime(2024, 2, 1), dt.datetime(2024, 1, 5)],
        "drawn": pa.array([1234.5, -20, 1.234], pa.float32()),
        "days_past_due": [0.0, 30.0, 90.0],
        "rating": ["Añ", "B", None],
        "status": [None, "watch", "written_off"],
    }
)


def reversed_columns(text):
    return "".join(",".join(line.split(",")[::-1]) + "\n" for line in text.splitlines())


def dated(january, february):
    return CLEAN.replace("2024-01-31", january).replace("2024-02-29", february)


# A form is the content of balances.csv, or files by name; and perhaps the table's settings.
FORMS = {
    "clean": CLEAN,
    "tabs and CRLF": CLEAN.replace(",", "\t").replace("\n", "\r\n"),
    "pipes and CR": CLEAN.replace(",", "|").replace("\n", "\r").rstrip(),
    "quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a BOM": CLEAN.encode("utf-16-be"),
    "European in Windows-1252": EUROPEAN.encode("cp1252"),
    "month first": dated("01/31/2024", "02/01/2024"),
    "SAS": dated("31JAN2024:00:00:00", "29FEB2024:00:00:00").replace(",,", ",.,"),
    "gzip": {"Balances.CSV.gz": gzip.compress(CLEAN.encode())},
    "workbook": {"balances.xlsx": workbook({"Notes": [["x"]], "Data": CELLS}, {"A": "000"})},
    "Parquet": {"balances.parquet": parquet(TYPED, use_deprecated_int96_timestamps=True)},
    "parts": {
        "balances/1.csv": dated("31/01/2024", "").replace(LINES[1].replace("2024-02-29", ""), ""),
        "balances/more/2.csv": reversed_columns(TOP + LINES[1].replace("2024-02-29", "01/02/2024")),
        "balances/_SUCCESS": "",
    },
    "own names": ({"extracts/saldos_1.txt": OWN, "extracts/other.txt": "?"}, OWN_NAMES),
    "mainframe": (
        "".join(LINES).replace(",", "~").encode("cp500"),
        {"header": COLUMNS, "encoding": "cp500", "delimiter": "~"},
    ),
    "sheet given": (
        {"balances.xlsx": workbook({"Old": CELLS[:4], "New": CELLS}, {"A": "000"})},
        {"sheet": "new"},
    ),
    "column ignored": (CLEAN.replace("\n", ",Branch\n"), {"ignore": "branch"}),
    "order given": (dated("02/01/2024", "01/02/2024"), {"date_order": "day_first"}),
}
SHEET = [HEADER.strip().split(","), ["001", "2024-01", 1, 0]]
REFUSED = {
    "order": (HEADER + "001,01/02/2024,1,0\n", "balances.csv", "column date", ".date_order"),
    "both orders": (dated("31/01/2024", "02/29/2024"), "balances.csv", "date mixes", ".date_order"),
    "mark": (HEADER.replace(",", ";") + "001;2024-01;1.234;0\n", "column drawn", ".decimal"),
    "no column": (CLEAN.replace("drawn", "drawings"), "{drawn: 'drawings'}", ".columns"),
    "column twice": (CLEAN.replace("rating", "Drawn"), "'drawn' and 'Drawn'"),
    "header below": (LINES[0].replace(",\n", ",x\n") + CLEAN, "above the header"),
    "Cyrillic": (CLEAN.replace("Añ", "Хорошо").encode("cp1251"), "balances.csv", ".encoding"),
    "two encodings": (CLEAN.encode() + LINES[0].encode("cp1252"), "balances.csv", ".encoding"),
    "empty": ("", "balances.csv is empty"),
    "cut gzip": ({"balances.csv.gz": gzip.compress(CLEAN.encode())[:-9]}, "cut short"),
    "cut Parquet": ({"balances.parquet": parquet(TYPED)[:-9]}, "cut short"),
    "cut workbook": ({"balances.xlsx": workbook({"a": SHEET})[:-99]}, "no sound .xlsx"),
    "old workbook": ({"balances.xls": b"\xd0\xcf\x11\xe0...."}, "old .xls"),
    "two sheets": ({"balances.xlsx": workbook({"a": SHEET, "b": SHEET})}, "'a' and 'b'", ".sheet"),
    "formula": ({"balances.xlsx": workbook({"a": [*SHEET, [2, 3, "=1+1"]]})}, "formula in C3"),
    "two files": ({"balances.csv": CLEAN, "balances/1.csv": CLEAN}, "Both balances", ".files"),
    "a copy": ({"balances/1.csv": CLEAN, "balances/2.csv": CLEAN}, "2.csv is a copy of"),
    "Delta": ({"balances/_delta_log/0.json": "{}"}, "cannot read the Delta table"),
    "long line": (CLEAN + "x" * (limits.MAX_LINE_BYTES + 1) + "\n", "more than 1 MB"),
    "many columns": (TOP.strip() + ",c" * limits.MAX_COLUMNS + "\n", "the limit is 2,000"),
    "many cells": ({"balances.xlsx": workbook({"a": SHEET + SHEET[1:] * 30})}, "100 cells"),
    "swollen workbook": (
        {"balances.xlsx": workbook({"a": [["x" * 30_000, "y" * 30_000]]})},
        "MB unpacked",
    ),
    "large workbook": ({"balances.xlsx": b"PK\x03\x04" + bytes(20_000)}, "limit for a workbook"),
}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder, banks = tmp_path_factory.mktemp("forms"), {}
    refused = {bank: case[0] for bank, case in REFUSED.items()}
    for bank, form in (FORMS | refused).items():
        files, settings = form if isinstance(form, tuple) else (form, {})
        files = files if isinstance(files, dict) else {"balances.csv": files}
        deliver(folder, bank, {"facilities.csv": FACILITIES, **files})
        banks[bank] = {"tables": {"balances": settings}}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "MAX_WORKBOOK_CELLS", 100)
        patch.setattr(limits, "MAX_WORKBOOK_BYTES", 20_000)
        patch.setattr(limits, "MAX_WORKBOOK_UNZIPPED_BYTES", 50_000)
        return Ingested(folder, banks)


@pytest.mark.parametrize("bank", FORMS)
def test_an_ordinary_form_gives_the_clean_rows(result, bank):
    assert result.refusal(bank) is None
    assert result.rows("balances", bank, *COLUMNS) == EXPECTED
    assert result.warnings(bank) == {}


@pytest.mark.parametrize("bank", REFUSED)
def test_a_doubtful_form_is_refused_by_name_and_nothing_is_stored(result, bank):
    for words in REFUSED[bank][1:]:
        assert words in result.refusal(bank)
    assert result.table("facilities", bank).empty
    assert result.error.exit_status == 2
