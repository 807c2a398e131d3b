"""Workbooks as XlsxWriter saves them: each is read right, or refused with its cell named."""

import datetime as dt
import io
import re
import zipfile

import pytest
import xlsxwriter
from deltalake import DeltaTable

from tests.deliveries import Ingested, deliver

TOP = ["facility_id", "obligor_id", "segment", "interest_rate", "origination_date", "income"]
ROWS = [[f"F{n}", f"O{n}", "cards", 0.065, "2024-01-31", 100] for n in (1, 2, 3)]
DAY_1900, DAY_1904 = 45322, 43860
IN_PERCENT = {"columns": {"interest_rate": {"scale": 0.01}}}
DAYS = {"date_format": "excel"}


def saved(edit=lambda book, sheet: None, rows=ROWS, **options):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True, **options}) as book:
        sheet = book.add_worksheet("Data")
        for line, row in enumerate([TOP, *rows]):
            sheet.write_row(line, 0, row)
        edit(book, sheet)
    return content.getvalue()


def rewritten(content, part, pattern, replacement):
    """As another program would have stored it."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(result, "w") as new:
        for name in old.namelist():
            text = old.read(name).decode()
            if name.endswith(part):
                text, count = re.subn(pattern, replacement, text)
                assert count
            new.writestr(name, text)
    return result.getvalue()


def column(letter, value, shown_as="General", **options):
    def edit(book, sheet):
        sheet.write_column(f"{letter}2", [value] * 3, book.add_format({"num_format": shown_as}))

    return saved(edit, **options)


def formula(cell, text="=50+50", *value):
    return saved(lambda book, sheet: sheet.write_formula(cell, text, None, *value))


def recalculated(content):
    return rewritten(content, "workbook.xml", ' fullCalcOnLoad="1"', "")


def merged(area, value, rows=ROWS):
    return saved(lambda book, sheet: sheet.merge_range(area, value), rows)


def beside(rows, hide):
    def edit(book, sheet):
        other = book.add_worksheet("Other")
        for line, row in enumerate(rows):
            other.write_row(line, 0, row)
        hidden, shown = (sheet, other) if hide == "Data" else (other, sheet)
        shown.activate()
        hidden.hide()

    return saved(edit)


def with_totals(book, sheet):
    columns = [{"header": name} for name in TOP]
    for place, name in enumerate(("Total", "All", "cards")):
        columns[place]["total_string"] = name
    columns[-1] |= {"total_function": "sum", "total_value": 300}
    sheet.add_table("A1:F5", {"columns": columns, "total_row": True})


def prefixed(content):
    content = rewritten(content, "sheet1.xml", r"<(/?)(?=\w)", r"<\1x:")
    return rewritten(content, "sheet1.xml", "xmlns=", "xmlns:x=")


SAME = {
    "sections": (column("D", 0.065, '0.00%;-0.00%;"-"'), IN_PERCENT),
    "padded percent": (column("D", 0.065, "0.0%_);[Red](0.0%)"), IN_PERCENT),
    "percent first": (column("D", 0.065, "%0.0"), IN_PERCENT),
    "quoted sign": (column("D", 6.5, '0.0" %"'), IN_PERCENT),
    "escaped sign": (column("D", 6.5, r"0.0\%;-0.0\%"), IN_PERCENT),
    "room for a sign": (column("D", 6.5, "0.0_%"), IN_PERCENT),
    "days from 1900": (column("E", DAY_1900), DAYS),
    "percent beside days": (column("D", 0.065, "0.0%"), DAYS | IN_PERCENT),
    "days from 1904": (column("E", DAY_1904 + 0.5, date_1904=True), DAYS),
    "text days from 1904": (column("E", str(DAY_1904), date_1904=True), DAYS),
    "dates from 1904": (column("E", dt.date(2024, 1, 31), "d-mmm-yy", date_1904=True), DAYS),
    "value given": (formula("F3", "=50+50", 100), {}),
    "formula beside": (formula("H3"), {}),
    "hidden copy": (beside([TOP, ROWS[0]], "Other"), {}),
    "hidden and named": (beside([["notes"]], "Data"), {"sheet": "Data"}),
    "carriage return": (column("C", "cards\r"), {}),
    "prefixed": (prefixed(saved()), {}),
}
REMARKED = {
    "merged label": (merged("C2:C4", "cards"), "merged cells C2:C4"),
    "merged rate": (merged("D3:D4", 0.065), "merged cells D3:D4"),
    "tall row": (merged("F4:F5", 100), None),
    "stale under a merge": (
        rewritten(
            saved(rows=[*ROWS[:2], [*ROWS[2][:5], 7]]),
            "sheet1.xml",
            "</sheetData>",
            '</sheetData><mergeCells><mergeCell ref="F3:F4"/></mergeCells>',
        ),
        "merged cells F3:F4",
    ),
    "hidden row": (saved(lambda _, s: s.set_row(2, options={"hidden": True})), "too, namely 3."),
    "table totals": (saved(with_totals), "left out, namely 5."),
    "sum": (formula("F5", "=SUM(F2:F4)", 300), "left out, namely 5."),
}
REFUSED = {
    "zero left": (formula("F3"), "formula in F3 was never calculated"),
    "text left": (formula("B3", '="O"&2'), "formula in B3 was never calculated"),
    "zero with a prefix": (prefixed(formula("F3")), "formula in F3"),
    "array": (saved(lambda _, s: s.write_array_formula("F2:F4", "{=D2:D4}")), "formula in F2:F4"),
    "manual": (
        rewritten(
            formula("F3", "=1+1", 5), "workbook.xml", 'fullCalcOnLoad="1"', 'calcCompleted="0"'
        ),
        "formula in F3",
    ),
    "hidden": (beside([["notes"]], "Data"), "only the hidden sheet 'Data'"),
    "rows out of order": (
        rewritten(saved(), "sheet1.xml", r'(<row r="3".*?</row>)(<row.*?</row>)', r"\2\1"),
        "A3 is stored twice or out of order",
    ),
    "strict": (
        rewritten(
            saved(),
            "_rels/.rels",
            "schemas.openxmlformats.org/officeDocument/2006",
            "purl.oclc.org/ooxml/officeDocument",
        ),
        "Strict Open XML",
    ),
}
ERRORS = {
    "obligor": formula("B3", "=A1", "#REF!"),
    "segment": formula("C3", "=A1", "#NAME?"),
    "driver": formula("F3", "=1/0", "#DIV/0!"),
    "rate": formula("D3", "=A1", "#VALUE!"),
    "not found": formula("B3", "=NA()", "#N/A"),
    "pasted in Spanish": saved(lambda _, sheet: sheet.write_string("B3", "#¡REF!")),
}
OTHERS = {"true zero": recalculated(formula("F3", "=1-1")), "number sign": column("B", "#12")}


def bank(name):
    return name.lower().replace(" ", "_")


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder, banks = tmp_path_factory.mktemp("workbooks"), {}
    plain = {name: case[0] for name, case in (REMARKED | REFUSED).items()} | ERRORS | OTHERS
    for name, (content, settings) in (SAME | {n: (c, {}) for n, c in plain.items()}).items():
        deliver(folder, bank(name), {"facilities.xlsx": content})
        banks[bank(name)] = {"tables": {"facilities": settings}}
    return Ingested(folder, banks, quality={"max_rejected": 0.5})


def stored(result, name):
    table = DeltaTable(f"{result.conf.lake}/facilities")
    rows = table.to_pandas(columns=TOP, filters=[("bank_id", "=", bank(name))]).to_numpy().tolist()
    return sorted([*row[:4], str(row[4]), float(row[5])] for row in rows)


@pytest.mark.parametrize("name", SAME)
def test_each_form_gives_the_same_rows(result, name):
    assert stored(result, name) == ROWS
    assert "workbook_layout" not in result.warnings(bank(name))


@pytest.mark.parametrize("name", REMARKED)
def test_what_is_made_of_a_sheets_layout_is_recorded(result, name):
    assert stored(result, name) == ROWS
    remark, expected = result.warnings(bank(name)).get("workbook_layout"), REMARKED[name][1]
    assert expected in remark if expected else remark is None


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_read_right_is_refused(result, name):
    assert REFUSED[name][1] in result.refusal(bank(name))
    assert stored(result, name) == []


@pytest.mark.parametrize("name", ERRORS)
def test_a_row_with_an_error_cell_goes_to_quarantine(result, name):
    assert stored(result, name) == [ROWS[0], ROWS[2]]
    ((line, row),) = result.rows("quarantine", bank(name), "source_line", "row")
    assert (line, "#" in row) == (3, True)


def test_a_calculated_zero_and_a_number_sign_are_values(result):
    assert [row[5] for row in stored(result, "true zero")] == [100, 0, 100]
    assert {row[1] for row in stored(result, "number sign")} == {"#12"}
