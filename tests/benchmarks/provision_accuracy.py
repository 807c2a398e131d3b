"""ECL over the discounted losses that followed, in each simulated world.

python -m tests.benchmarks.provision_accuracy [SEEDS] [WORLD ...]
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from tests.known_futures import provided_and_lost
from tests.worlds import WORLDS

CASES = {
    **{name: (name, {}) for name in ("slow_sales", "collections", "shrinking", "register")},
    "recession": ("recession", {}),
    "recession_without_outlook": ("recession", {"outlook": False}),
    "by_rating": ("slow_sales", {"parameters": {"pd": {"method": "rating_history"}}}),
}


def main(seeds=4, *names):
    print(f"{'':28}{'twelve months':>28}{'lifetime':>28}    (all seeds; least to most)")
    for name in names or CASES:
        world, settings = CASES[name]
        found = []
        for seed in range(int(seeds)):
            with tempfile.TemporaryDirectory() as folder:
                found.append(provided_and_lost(Path(folder), WORLDS[world], seed, **settings)[1])
        cells = []
        for _, own in pd.concat(found).groupby(level=0):
            ratios, overall = (
                own["provided"] / own["lost"],
                own["provided"].sum() / own["lost"].sum(),
            )
            cells.append(f"{overall:.2f}; {ratios.min():.2f} to {ratios.max():.2f}")
        print(f"{name:28}{cells[0]:>28}{cells[1]:>28}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
