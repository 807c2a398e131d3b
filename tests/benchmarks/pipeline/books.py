"""The benchmark's book: 30 parts of 400,000 facility-months, in Parquet and in CSV."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import yaml

from creditlake.demo.book import MONTHS, simulate_bank

PARTS = 30
_FACILITIES_A_PART = 6460
# About one facility in ten defaults at some time in the eight years.
_RISKINESS = 0.2


def write_parts(folder):
    """Each part's last month is a file of its own, so that it can be delivered later."""
    with ProcessPoolExecutor(2) as pool:
        return sum(pool.map(partial(_write_part, folder), range(PARTS)))


def _write_part(folder, part):
    tables = simulate_bank(part, _FACILITIES_A_PART, _RISKINESS)
    for name, rows in tables.items():
        for column in {"facility_id", "obligor_id"} & set(rows):
            rows[column] = f"{part:02}" + rows[column]
        files = {f"{part:02}": rows}
        if name != "facilities":
            is_last = rows["date"] == MONTHS[-1]
            files = {f"{part:02}": rows[~is_last], f"{part:02}-last": rows[is_last]}
        for stem, some in files.items():
            _write(folder, name, stem, some)
    if part < 3:
        facilities = tables["facilities"]
        facilities.loc[: 10_000 // 3, "obligor_id"] = "giant"
        _write(folder, "giant", f"{part:02}", facilities)
    return len(tables["balances"])


def _write(folder, name, stem, rows):
    table = pa.Table.from_pandas(rows, preserve_index=False).replace_schema_metadata()
    dates = [f.with_type(pa.date32()) if f.name.endswith("date") else f for f in table.schema]
    table = table.cast(pa.schema(dates))
    for form, write in {"parquet": pa.parquet.write_table, "csv": pa.csv.write_csv}.items():
        (folder / form / name).mkdir(parents=True, exist_ok=True)
        write(table, folder / form / name / f"{stem}.{form}")


def configure(folder, name, form="parquet", banks=None, facilities="facilities", mode="replace"):
    """`banks` gives each bank the pattern of its files. The lake is `folder`/`name`/lake."""

    def bank(pattern):
        tables = {
            t: {"mode": mode, "files": f"{t}/{pattern}.{form}"} for t in ("balances", "cashflows")
        }
        tables["facilities"] = {"files": f"{facilities}/{pattern}.{form}"}
        return {"path": str(folder / form), "tables": tables}

    settings = {
        "lake": "lake",
        "as_of": MONTHS[-1].date(),
        "banks": {bank_id: bank(pattern) for bank_id, pattern in (banks or {"one": "*"}).items()},
    }
    (folder / name).mkdir(exist_ok=True)
    (folder / name / "conf.yaml").write_text(yaml.safe_dump(settings))
    return folder / name / "conf.yaml"
