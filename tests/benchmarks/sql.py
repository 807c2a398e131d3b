"""`creditlake sql` as a fresh process, beside one that only imports delta-rs and Arrow.

python -m tests.benchmarks.sql [FACILITIES]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from creditlake.demo.book import simulate_bank
from tests.commands import write_conf
from tests.lakes import configure, store_inputs

TARGET_SECONDS, REPEATS = 3, 5
QUERIES = {
    "list the tables": "SHOW TABLES",
    "one facility": "SELECT * FROM balances WHERE facility_id = 'F0000123'",
    "join and group": "SELECT segment, date, sum(drawn) FROM balances "
    "JOIN facilities USING (bank_id, facility_id) GROUP BY segment, date ORDER BY 1, 2",
}


def seconds(*arguments):
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        # Without a PATH there is no Java to be found.
        subprocess.run([sys.executable, *arguments], env={}, stdout=subprocess.DEVNULL, check=True)
        times.append(time.perf_counter() - began)
    return median(times)


def main(facilities=16_000):
    with tempfile.TemporaryDirectory() as name:
        conf, tables = configure(Path(name)), simulate_bank(0, facilities, 0.2)
        tables["facilities"] = tables["facilities"][["facility_id", "obligor_id", "segment"]]
        store_inputs(conf, "alpha", **tables)
        path = write_conf(conf, Path(name))
        bare = seconds("-c", "import deltalake, pyarrow")
        print(f"Median of {REPEATS} on {len(tables['balances']):,} balances")
        print(f"{'imports alone':16}{bare:6.2f} s")
        for label, query in QUERIES.items():
            took = seconds("-m", "creditlake", "sql", path, query)
            verdict = "met" if took < TARGET_SECONDS else "MISSED"
            print(
                f"{label:16}{took:6.2f} s {took / bare:5.1f}x, target {TARGET_SECONDS} s: {verdict}"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
