"""The two ways into a lake, delta-rs and Spark, must see the same tables."""

import datetime as dt
from dataclasses import replace

import pandas as pd
import pytest
from deltalake import DeltaTable

from creditlake.lake.access import Lake
from creditlake.lake.declarations import Column, Table

NAMES = ["O'Brien & Co", "a\\b/é 100%+x=:${y}"]
NOTES = Table(
    "notes",
    "result",
    "A table's comment.",
    (Column("amount", "double", "A column's comment."), Column("due", "date", "A date.")),
)
DAY = dt.date(2024, 12, 31)


def rows(scenario, amount):
    stamps = {"as_of": DAY, "scenario": scenario, "run_id": "r", "bank_id": "ALL"}
    return pd.DataFrame([{**stamps, "amount": amount, "due": dt.date(9999, 12, 31)}])


def own(scenario):
    return {"as_of": [DAY], "scenario": [scenario]}


@pytest.fixture(scope="module")
def lakes(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lake")
    by_path, by_uri = Lake(str(folder), lambda: spark), Lake(folder.as_uri(), lambda: spark)
    assert by_uri.version(NOTES) is None
    by_uri.replace(NOTES, rows(NAMES[0], 1.0), own(NAMES[0]))
    by_path.replace(NOTES, rows(NAMES[1], 2.0), own(NAMES[1]))
    by_path.replace(NOTES, rows(NAMES[0], 3.0), own(NAMES[0]))
    by_uri.replace(NOTES, rows(NAMES[1], 4.0), own(NAMES[1]))
    return by_path, by_uri


def test_each_writer_replaces_just_the_slice_that_the_other_wrote(lakes):
    for lake in lakes:
        found = lake.fetch(NOTES, {}).set_index("scenario")
        assert found["amount"].to_dict() == dict(zip(NAMES, [3.0, 4.0], strict=True))
        assert len(found) == 2
        assert set(found["due"].dt.year) == {9999}


def test_spark_reads_a_past_version_from_the_files_that_delta_rs_lists(lakes):
    found = lakes[0].read(NOTES, {}, version=1).collect()
    assert sorted((row.amount, row.scenario, row.as_of) for row in found) == [
        (1.0, NAMES[0], DAY),
        (2.0, NAMES[1], DAY),
    ]


def test_tables_carry_their_comments_in_the_plainest_protocol(lakes):
    table = DeltaTable(lakes[0].folder / "notes")
    assert (table.protocol().min_reader_version, table.protocol().min_writer_version) == (1, 2)
    assert table.metadata().description == NOTES.comment
    assert table.schema().fields[4].metadata["comment"] == "A column's comment."


def test_a_column_declared_later_reads_as_null(lakes):
    wider = replace(NOTES, columns=(*NOTES.columns, Column("added", "long", "New.")))
    assert lakes[0].fetch(wider, {})["added"].isna().tolist() == [True, True]
    assert [row.added for row in lakes[0].read(wider, own(NAMES[0])).collect()] == [None]
