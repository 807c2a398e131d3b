"""Samples in pieces, without an engine."""

import pickle
from functools import reduce

import numpy as np
import pandas as pd
from pyspark import cloudpickle

from creditcore._numbering import POSITION
from creditcore._pieces import in_passes


def split(rows, count):
    """In so many pieces by obligor, and one more that is empty, as `runtime.pieces` ranks them."""
    facility, obligor = (
        rows.groupby(["bank_id", n]).ngroup() for n in ("facility_id", "obligor_id")
    )
    rows = rows.assign(**{POSITION: facility})
    piece = np.random.default_rng(0).integers(count, size=len(rows))[obligor]
    return [rows[piece == number].reset_index(drop=True) for number in range(count + 1)]


def spread(work, pieces, passes=None):
    """What `work` makes of the pieces. Each pass is pickled, as it would be for an executor."""

    def run(asked):
        if passes is not None:
            passes.append(asked)
        sent = pickle.loads(cloudpickle.dumps(asked))
        return reduce(asked.merge, map(sent.tally, pieces))

    return in_passes(work, run)


def assert_same_findings(found, expected):
    assert set(found) == set(expected)
    for table, rows in expected.items():
        ours, theirs = (own.drop(columns="model", errors="ignore") for own in (found[table], rows))
        pd.testing.assert_frame_equal(ours, theirs, rtol=1e-10, atol=1e-13, obj=table.name)
