"""The benchmark's book: 30 parts of 400,000 facility-months, in Parquet and in CSV."""

import shutil
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet
import yaml
from deltalake import convert_to_deltalake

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
    is_line = tables["facilities"]["segment"] == "credit_line"
    tables["facilities"]["repayment"] = is_line.map({True: "revolving", False: "linear"})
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


def write_delta(folder):
    for name in ("facilities", "balances", "cashflows"):
        shutil.copytree(folder / "parquet" / name, folder / "delta" / name)
        convert_to_deltalake(folder / "delta" / name)


def write_tenfold(folder):
    """The book ten times over, under other identifiers."""
    for file in folder.glob("parquet/*/*.parquet"):
        table, name = pa.parquet.read_table(file), file.parent.name
        (folder / "tenfold" / name).mkdir(parents=True, exist_ok=True)
        for copy in range(10):
            own = {c: table[c] for c in table.column_names}
            for column in {"facility_id", "obligor_id"} & set(own):
                own[column] = pc.binary_join_element_wise(str(copy), own[column], "")
            pa.parquet.write_table(
                pa.table(own), folder / "tenfold" / name / f"{copy}{file.stem}.tenfold"
            )


def configure(
    folder, name, form="parquet", banks=None, facilities="facilities", mode="replace", **more
):
    """`banks` gives each bank the pattern of its files. The lake is `folder`/`name`/lake."""

    def bank(pattern):
        tables = {
            t: {"mode": mode, "files": f"{t}/{pattern}.{form}"} for t in ("balances", "cashflows")
        }
        tables["facilities"] = {"files": f"{facilities}/{pattern}.{form}"}
        return {"path": str(folder / form), "tables": {} if form == "delta" else tables}

    settings = {
        "lake": "lake",
        "as_of": MONTHS[-1].date(),
        "banks": {bank_id: bank(pattern) for bank_id, pattern in (banks or {"one": "*"}).items()},
        "edition": 2,
        "provisions": {"standard": "ifrs9"},
        **more,
    }
    (folder / name).mkdir(exist_ok=True)
    (folder / name / "conf.yaml").write_text(yaml.safe_dump(settings))
    return folder / name / "conf.yaml"
