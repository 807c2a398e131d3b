"""The next month after a history of 60 months, and after one of 120."""

import shutil

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from tests.benchmarks.pipeline import books
from tests.benchmarks.pipeline.measure import measure

MONTHS = 60


def next_month(book, times):
    """A whole run on `times` × 60 months of the book, and then the run that adds its last month."""
    name = f"{times * MONTHS} months"
    folder = book / name
    if not folder.exists():
        for file in sorted(book.glob("parquet/facilities/*.parquet")):
            _write_part(book / "parquet", folder / "parquet", file.stem, times)
    shutil.rmtree(folder / "run", ignore_errors=True)
    conf = books.configure(folder, "run", banks={"one": "???"}, mode="add")
    whole = measure(name, "creditlake", "run", conf, "--as-of", books.MONTHS[-2].date())
    for file in folder.glob("parquet/facilities/*.parquet"):  # sent whole again, as banks do
        rows = pq.read_table(file)
        pq.write_table(rows.take(list(reversed(range(len(rows))))), file)
    conf = books.configure(folder, "run", banks={"one": "*"}, mode="add")
    return whole, measure(f"the month after {name}", "creditlake", "run", conf)


def _write_part(source, target, part, times):
    """Each earlier 60 months are the same again for other facilities, so only the past grows."""
    sent = {
        name: pq.read_table(source / name / f"{part}.parquet")
        for name in ("facilities", "balances", "cashflows")
    }
    for name, table in sent.items():
        (target / name).mkdir(parents=True, exist_ok=True)
        if name != "facilities":
            last = pq.read_table(source / name / f"{part}-last.parquet")
            pq.write_table(last, target / name / f"0{part}-last.parquet")
        for back in range(times):
            rows = table.to_pandas(date_as_object=False)
            if name != "facilities":
                rows = rows[rows["date"] > books.MONTHS[-2 - MONTHS]].copy()
            for column in rows if back else ():
                if column in ("facility_id", "obligor_id"):
                    rows[column] = f"{back}-" + rows[column]
                elif column.endswith("date"):
                    rows[column] -= pd.DateOffset(months=back * MONTHS)
            rows = pa.Table.from_pandas(rows, preserve_index=False).cast(table.schema)
            pq.write_table(rows, target / name / f"{back}{part}.parquet")
