"""Writing banks' deliveries for tests, and ingesting them."""

import datetime as dt
import io

import openpyxl
import pandas as pd

from creditlake.errors import CreditlakeError
from creditlake.pipeline.runner import run_jobs
from tests.lakes import configure, stored

FACILITIES = "facility_id,obligor_id,segment\n001,A,cards\n002,A,cards\n003,B,cards\n"
HEADER = "facility_id,date,drawn,days_past_due\n"


def deliver(folder, bank, files):
    """Write each text or bytes under its name, in the bank's folder."""
    for name, content in files.items():
        path = folder / "in" / bank / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)


def month(number, drawn=100, facilities=("001", "002", "003")):
    """The balances of one month of 2024, without a header."""
    return "".join(f"{facility},2024-{number:02},{drawn},0\n" for facility in facilities)


def workbook(sheets, formats=None):
    """`formats` gives the number format of a column, by its letter."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for letter, pattern in (formats or {}).items():
            for cell in sheet[letter]:
                cell.number_format = pattern
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def parquet(table, **options):
    import pyarrow.parquet as pq

    content = io.BytesIO()
    pq.write_table(table, content, **options)
    return content.getvalue()


class Ingested:
    """Ingests `folder`/in/<bank> for each of `banks`, a mapping to its settings."""

    def __init__(self, folder, banks, **settings):
        banks = {bank: {"path": f"in/{bank}", **own} for bank, own in banks.items()}
        self.conf, self.said, self.error = configure(folder, banks, **settings), [], None
        self._tables = {}
        try:
            run_jobs(self.conf, ["ingest"], self.said.append)
        except CreditlakeError as error:
            self.error = error

    def table(self, name, bank=None):
        if name not in self._tables:
            self._tables[name] = stored(self.conf, name)
        rows = self._tables[name]
        return rows if bank is None else rows[rows["bank_id"] == bank].reset_index(drop=True)

    def rows(self, name, bank, *columns):
        """Sorted tuples, with ISO dates and None."""

        def plain(value):
            if pd.isna(value):
                return None
            return value.date().isoformat() if isinstance(value, dt.datetime) else value

        rows = self.table(name, bank)[list(columns)].itertuples(index=False)
        return sorted((tuple(map(plain, row)) for row in rows), key=str)

    def refusal(self, bank):
        parts = str(self.error or "").split("The delivery of ")
        return next((part for part in parts if part.startswith(f"{bank} ")), None)

    def warnings(self, bank):
        return dict(self.rows("warnings", bank, "code", "message"))
