"""Ingest against a plain copy to Delta, each in a fresh process.

python -m tests.benchmarks.ingest [--rows 12000000] [--only parquet csv banks month]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

MONTHS = 60
COPY = """
import sys
from creditlake.config.platform import SparkSettings
from creditlake.session import spark_session
from creditlake.tables import all_tables

folder, form, lake = sys.argv[1:]
spark = spark_session(SparkSettings())
for name in ("facilities", "balances", "cashflows"):
    reader = spark.read.format(form)
    if form == "csv":
        sent = reader.option("header", True).load(f"{folder}/{name}").columns
        reader = reader.schema(all_tables()[name].spark_schema(*sent))
    reader.load(f"{folder}/{name}").write.format("delta").save(f"{lake}/{name}")
spark.stop()
"""
INGEST = """
import sys
from pathlib import Path
from pyspark import SparkContext
from creditlake.config import load_configuration
from creditlake.runner import run_jobs

run_jobs(load_configuration(Path(sys.argv[1])), ["ingest"])
if SparkContext._active_spark_context:
    SparkContext._active_spark_context.stop()
"""
PEAK = """
import re
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def book(first, count, months, seed):
    """Facilities `first` onwards over `months`, with one bad balance in 20,000."""
    random = np.random.default_rng([seed, first])
    names = pa.array([f"F{number:09}" for number in range(first, first + count)])
    ends = (np.datetime64("2015-02") + np.asarray(months)).astype("datetime64[D]") - 1
    rows = count * len(ends)
    late = random.choice([0, 30, 60, 90], rows, p=[0.95, 0.03, 0.01, 0.01])
    balances = pa.table(
        {
            "facility_id": names.take(np.repeat(np.arange(count), len(ends))),
            "date": np.tile(ends, count),
            "drawn": random.lognormal(9, 1, rows).round(2),
            "days_past_due": np.where(random.random(rows) < 5e-5, -1, late),
            "credit_limit": np.repeat(random.integers(10, 90, count) * 1000.0, len(ends)),
            "status": pa.array(["normal", "watch"]).take((late > 30).astype(np.int8)),
        }
    )
    paid = balances.filter(late > 30)
    flows = {"kind": pa.repeat("recovery", len(paid)), "amount": pc.round(paid["drawn"], -2)}
    return {
        "facilities": pa.table(
            {
                "facility_id": names,
                "obligor_id": pa.array([f"O{n // 2}" for n in range(first, first + count)]),
                "segment": pa.repeat("cards", count),
            }
        ),
        "balances": balances,
        "cashflows": pa.table({"facility_id": paid["facility_id"], "date": paid["date"], **flows}),
    }


def write(folder, tables, form, part):
    for name, rows in tables.items():
        (folder / name).mkdir(parents=True, exist_ok=True)
        if form == "parquet":
            pq.write_table(rows, folder / name / f"{part}.parquet")
        else:
            plain = pyarrow.csv.WriteOptions(quoting_style="none")
            pyarrow.csv.write_csv(rows, folder / name / f"{part}.csv", plain)


def timed(script, *arguments):
    """Seconds, and the peak memory of the driver's Python in MB."""
    start = time.perf_counter()
    command = [sys.executable, "-c", script + PEAK, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start, int(done.stdout.split()[-1]) / 1024


def ingest(folder, lake, banks):
    settings = {"lake": lake, "as_of": "2024-12-31"}
    settings["banks"] = {bank: {"path": bank, "mode": "add"} for bank in banks}
    (folder / "conf.yaml").write_text(json.dumps(settings))
    return timed(INGEST, folder / "conf.yaml")


def report(work, measured, baseline, target):
    ratio = measured[0] / baseline[0]
    verdict = f"target {target:.2f}: {'met' if ratio <= target else 'MISSED'}"
    times = f"{measured[0]:6.1f} s /{baseline[0]:6.1f} s = {ratio:4.2f}"
    print(f"{work:<42}{times}, {verdict}; driver's Python {measured[1]:,.0f} MB", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=12_000_000)
    parser.add_argument("--only", nargs="+", default=["parquet", "csv", "banks", "month"])
    given = parser.parse_args()
    each = given.rows // MONTHS // 30
    print(f"{each * 30 * MONTHS:,} facility-months on {os.cpu_count()} cores")
    with tempfile.TemporaryDirectory() as name:
        folder, banks = Path(name), [f"bank{number}" for number in range(30)]
        for number, bank in enumerate(banks):
            tables = book(number * each, each, range(MONTHS), 1)
            write(folder / "parquet", tables, "parquet", bank)
            if "csv" in given.only:
                write(folder / "csv", tables, "csv", bank)
            if "banks" in given.only:
                write(folder / bank, tables, "parquet", bank)
        whole = {}
        for form in ("parquet", "csv"):
            if form in given.only or (form == "parquet" and {"banks", "month"} & {*given.only}):
                whole[form] = ingest(folder, f"lake_{form}", [form])
            if form in given.only:
                copy = timed(COPY, folder / form, form, folder / f"copy_{form}")
                report(f"Ingest from {form}, against a copy", whole[form], copy, 2)
        if "banks" in given.only:
            many = ingest(folder, "lake_banks", banks)
            report("The same rows as 30 banks, against one", many, whole["parquet"], 2)
        if "month" in given.only:
            month = book(0, each * 30, [MONTHS], 2)
            del month["facilities"]
            write(folder / "parquet", month, "parquet", "next")
            more = ingest(folder, "lake_parquet", ["parquet"])
            report("One more month, against the whole", more, whole["parquet"], 1 / 3)


if __name__ == "__main__":
    main()
