"""Keys matched in buckets, against counting them in a loop."""

import datetime as dt
import random
from collections import Counter

import pyarrow as pa
import pytest

from creditlake.pipeline.ingest.checking.keys import match
from creditlake.pipeline.ingest.checking.tally import scan
from creditlake.pipeline.ingest.inputs import INPUTS
from creditlake.pipeline.ingest.parsing.pieces import pieces_of
from creditlake.pipeline.ingest.sources.files import open_file
from creditlake.pipeline.ingest.sources.folders import Storage
from creditlake.pipeline.ingest.terms import terms_of
from tests.deliveries import deliver, parquet
from tests.lakes import configure, lake_at


def coded(values, unused):
    """As pandas writes a category that no row has."""
    known = [unused, *{value: 1 for value in values if value is not None}]
    places = [None if value is None else known.index(value) for value in values]
    return pa.DictionaryArray.from_arrays(pa.array(places, pa.int16()), known)


@pytest.mark.parametrize("buckets", [1, 7])
@pytest.mark.parametrize("seed", range(4))
def test_repeats_strangers_and_gaps_are_those_of_a_loop(tmp_path, seed, buckets):
    draw = random.Random(seed)
    listed = [f"F{n}" for n in range(60)]
    rows = [(f"F{draw.randrange(66)}", draw.randrange(1, 13)) for _ in range(500)]
    spelt = [draw.choice(["{}", " {}", "{} "]).format(name) for name, _ in rows]
    tables = {
        "facilities": {
            "facility_id": coded(listed, "F65"),
            "obligor_id": listed,
            "segment": ["cards"] * 60,
        },
        "balances": {
            "facility_id": coded(spelt, "#REF!") if seed % 2 else spelt,
            "date": [dt.date(2024, month, draw.randrange(1, 28)) for _, month in rows],
            "drawn": [1.0] * 500,
            "days_past_due": [0] * 500,
            "status": coded([draw.choice(["normal", "WATCH", None]) for _ in rows], "unheard of"),
        },
    }
    conf, storage = configure(tmp_path), Storage(lake_at(tmp_path).engine, stage=None)
    terms = {("alpha", s.table.name): terms_of(conf, "alpha", s) for s in INPUTS}
    posted, held = [[] for _ in range(buckets)], 0
    for number, (name, columns) in enumerate(tables.items()):
        deliver(
            tmp_path, "alpha", {name: parquet(pa.table(columns), row_group_size=120 * (seed + 2))}
        )
        entry = storage.entry(str(tmp_path / "in" / "alpha" / name))
        (piece,) = pieces_of(open_file(storage, entry, name, terms["alpha", name]), 10**9)
        *found, tally = scan(number, piece, None, 0, True)
        held += tally.held
        for bucket, keys in (part for sent in found for part in sent.in_buckets(buckets)):
            posted[bucket].append(keys.unpacked())
    matches = [match(keys, terms, {}) for keys in posted]

    def lines(reason):
        faults = (fault for found in matches for fault in found.faults)
        return sorted(n for _, mark, some in faults if reason in mark for n in some.unpack())

    counts = Counter(rows)
    months = [sorted(m for own, m in counts if own == name) for name in {n for n, _ in rows}]
    assert held == 0
    assert lines("the same") == [n for n, row in enumerate(rows, 1) if counts[row] > 1]
    assert lines("not among") == [n for n, row in enumerate(rows, 1) if row[0] not in listed]
    assert sum(found.gaps.get(("alpha", "balances"), [0])[0] for found in matches) == sum(
        own[-1] - own[0] >= len(own) for own in months
    )
