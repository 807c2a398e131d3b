"""A simulated book's provisions beside the discounted losses that followed."""

import numpy as np
import pandas as pd

from creditlake.pipeline.runner import run_jobs
from tests.lakes import configure, store_inputs, stored
from tests.worlds import simulate


def provided_and_lost(folder, world, seed=0, outlook=True, **settings):
    """Its settings, and the performing book's sums over twelve months and over its life.

    A world with recessions has one outlook: the path that its economy went on to take.
    """
    book, section = simulate(world, seed), {}
    economy = book.economy[: world.months + 48].astype({"unemployment": str})
    economy["outlook"] = np.where(economy.index < world.months, "history", "true")
    if world.recessions and outlook:
        section = {"outlooks": {"true": {"weight": 1}}}
    settings |= {
        "edition": 2,
        "economy": {"variables": {"unemployment": {}}},
    }
    conf = configure(folder, as_of=str(book.as_of), provisions=section, **settings)
    store_inputs(conf, "alpha", **book.tables, economy=economy)
    run_jobs(conf, ["realised", "parameters", "provisions"], lambda _: None)
    rows = stored(conf, "provisions").merge(book.live[~book.live["in_default"]], on="facility_id")
    sums = {
        span: {"provided": rows[f"ecl_{span}"].sum(), "lost": rows[f"loss_{span}"].sum()}
        for span in ("12_months", "lifetime")
    }
    return conf, pd.DataFrame(sums).T
