"""Rows written from pandas and from an engine's frames make one table."""

import datetime as dt
from dataclasses import replace

import pandas as pd
import pyarrow as pa
import pytest
from deltalake import DeltaTable, TableFeatures, write_deltalake
from pyspark.sql import functions as F

from creditlake.errors import ConfigurationError
from creditlake.lake.access import Lake, _as_arrow
from creditlake.lake.declarations import Column, Table
from creditlake.lake.spark_tables import PROPERTIES, SparkTables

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
def lake(engine, tmp_path_factory):
    lake = Lake(str(tmp_path_factory.mktemp("an odd #1 100% lake é")), engine)
    assert lake.version(NOTES) is None
    writer(lake)(NOTES, frame(engine, NAMES[0], 1.0), own(NAMES[0]))
    lake.replace(NOTES, rows(NAMES[1], 2.0), own(NAMES[1]))
    lake.replace(NOTES, rows(NAMES[0], 3.0), own(NAMES[0]))
    lake.replace(NOTES, frame(engine, NAMES[1], 4.0), own(NAMES[1]))
    return lake


def writer(lake):
    """Spark's own Delta where there is one, which a lake at a URI has and earlier releases had."""
    spark_tables = SparkTables(lake.location(NOTES).removesuffix("/notes"), lake.engine)
    return spark_tables.write if lake.engine.writes_delta else lake.replace


def frame(engine, *values):
    return engine.spark.createDataFrame(pa.Table.from_pandas(rows(*values)))


def test_each_writer_replaces_just_the_slice_that_the_other_wrote(lake):
    for found in (lake.fetch(NOTES, {}), lake.read(NOTES, {}).toArrow().to_pandas()):
        pairs = sorted(zip(found["scenario"], found["amount"], strict=True))
        assert pairs == list(zip(NAMES, [3.0, 4.0], strict=True))
        assert {day.year for day in found["due"]} == {9999}


def test_a_frame_can_replace_part_of_a_partition_and_bring_a_new_column(engine, tmp_path):
    lake = Lake(str(tmp_path), engine)
    other = rows("base", 2.0).assign(bank_id="b")
    lake.append(NOTES, pd.concat([rows("base", 1.0), other]))
    wider = replace(NOTES, columns=(*NOTES.columns, Column("added", "long", "New.")))
    again = frame(engine, "base", 5.0).withColumn("added", F.lit(7))
    lake.replace(wider, again, {**own("base"), "bank_id": ["ALL"]})
    found = lake.fetch(wider, {}).sort_values("bank_id").fillna(0)
    assert found[["amount", "added"]].values.tolist() == [[5, 7], [2, 0]]
    assert DeltaTable(tmp_path / "notes").schema().fields[-1].metadata["comment"] == "New."


def dated(engine, scenario, *days):
    some = pd.concat([rows(scenario, float(day or 0)) for day in days], ignore_index=True)
    some["due"] = [day and dt.date(2024, 1, day) for day in days]
    return some, engine.spark.createDataFrame(pa.Table.from_pandas(some)).coalesce(1)


@pytest.mark.parametrize("scenario", NAMES)
def test_replacing_some_days_rewrites_only_the_files_that_may_hold_them(engine, tmp_path, scenario):
    lake = Lake(str(tmp_path / "a 100% lake"), engine)
    writer(lake)(NOTES, dated(engine, scenario, 1, 5, None)[1], None)
    lake.append(NOTES, dated(engine, scenario, 4, 5, 6)[0])
    lake.append(NOTES, dated(engine, scenario, 5, 9)[1])
    before = set(DeltaTable(lake.folder / "notes").file_uris())
    lake.append(NOTES, dated(engine, scenario, 6, 7)[1])
    lake.append(NOTES, dated(engine, "other", 5)[1])
    apart = set(DeltaTable(lake.folder / "notes").file_uris()) - before

    again = dated(engine, scenario, 5)[1].withColumn("amount", F.lit(-5.0))
    lake.replace(NOTES, again, {**own(scenario), "due": [dt.date(2024, 1, 5)]})
    for found in (lake.fetch(NOTES, {}), engine.read_delta(lake.location(NOTES), 5).toPandas()):
        assert sorted(found["amount"][found["scenario"] == scenario]) == [-5, 0, 1, 4, 6, 6, 7, 9]
        assert list(found["amount"][found["scenario"] == "other"]) == [5]
    assert set(DeltaTable(lake.folder / "notes").file_uris()) & (before | apart) == apart
    assert len(lake.fetch(NOTES, {}, version=4)) == 11


def test_a_table_in_which_another_tool_allows_deletion_vectors_is_still_replaced(engine, tmp_path):
    lake = Lake(str(tmp_path), engine)
    lake.append(NOTES, dated(engine, "base", 4, 5)[1])
    DeltaTable(tmp_path / "notes").alter.add_feature(TableFeatures.DeletionVectors, True)
    again = dated(engine, "base", 5)[1].withColumn("amount", F.lit(-5.0))
    lake.replace(NOTES, again, {**own("base"), "due": [dt.date(2024, 1, 5)]})
    assert sorted(lake.fetch(NOTES, {})["amount"]) == [-5, 4]


def test_a_constraint_that_another_tool_has_added_is_kept(engine, tmp_path):
    lake, fifth = Lake(str(tmp_path), engine), {**own("base"), "due": [dt.date(2024, 1, 5)]}
    lake.append(NOTES, dated(engine, "base", 4, 5)[1])
    DeltaTable(tmp_path / "notes").alter.add_constraint({"in_credit": "amount > 0"})
    again = dated(engine, "base", 5)[1]
    lake.replace(NOTES, again.withColumn("amount", F.lit(6.0)), fifth)
    with pytest.raises(Exception, match="constraint in_credit"):
        lake.replace(NOTES, again.withColumn("amount", F.lit(-5.0)), fifth)
    assert sorted(lake.fetch(NOTES, {})["amount"]) == [4, 6]


def test_a_table_with_column_mapping_is_written_or_refused_with_the_remedy(engine, tmp_path):
    lake, (small, large) = Lake(str(tmp_path), engine), dated(engine, "base", 4)
    mapped = {"delta.columnMapping.mode": "name"}
    write_deltalake(tmp_path / "notes", _as_arrow(NOTES, small), configuration=mapped)
    if engine.writes_delta:
        lake.append(NOTES, large)
        assert [row.amount for row in lake.read(NOTES, {}).collect()] == [4, 4]
    else:
        with pytest.raises(ConfigurationError, match=r"column mapping.*spark\.engine to apache"):
            lake.append(NOTES, large)


def test_the_engine_reads_a_past_version(lake):
    found = lake.read(NOTES, {}, version=1).collect()
    assert sorted((row.amount, row.scenario, row.as_of) for row in found) == [
        (1.0, NAMES[0], DAY),
        (2.0, NAMES[1], DAY),
    ]


def test_tables_carry_their_comments_in_the_plainest_protocol(lake):
    table = DeltaTable(lake.folder / "notes")
    assert (table.protocol().min_reader_version, table.protocol().min_writer_version) == (1, 2)
    assert table.metadata().description == NOTES.comment
    assert table.metadata().configuration == PROPERTIES
    assert table.schema().fields[4].metadata["comment"] == "A column's comment."


def test_a_column_declared_later_reads_as_null(lake):
    wider = replace(NOTES, columns=(*NOTES.columns, Column("added", "long", "New.")))
    assert lake.fetch(wider, {})["added"].isna().tolist() == [True, True]
    assert [row.added for row in lake.read(wider, own(NAMES[0])).collect()] == [None]


def test_a_column_whose_comment_was_reworded_is_still_written(engine, tmp_path):
    lake = Lake(str(tmp_path), engine)
    lake.append(NOTES, rows("base", 1.0))
    reworded = replace(NOTES, columns=(replace(NOTES.columns[0], comment="New."), NOTES.columns[1]))
    lake.replace(reworded, rows("base", 2.0), own("base"))
    lake.append(reworded, frame(engine, "base", 3.0))
    assert sorted(lake.fetch(reworded, {})["amount"]) == [2, 3]
