"""Making the lake's tables known by name in Spark's catalog.

An entry only points at a table's folder, and Delta reads columns and comments from there. So one
is made once, stays current, and can be dropped without touching the data.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from creditlake.engines.interface import Engine
from creditlake.errors import ConfigurationError, CreditlakeError
from creditlake.lake.access import Lake
from creditlake.pipeline.lake_tables import all_tables

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def register_tables(lake: Lake, database: str, say: Callable[[str], None]) -> None:
    """Add the tables that the database lacks. An entry that is there is never changed."""
    spark = lake.engine.spark
    try:
        added, foreign = _register(spark, lake, database)
    except Exception as error:  # each engine and each catalog has types of its own
        raise CreditlakeError(
            f"The tables are written, but could not be registered in {database}. Check the "
            f"catalog's settings and your rights in it, and run again. {str(error)[:600]}"
        ) from error
    if added:
        say(f"Registered in {database}: {', '.join(added)}")
        if "." not in database and (limit := _limit_of_default_catalog(spark)):
            say(f"  warning: {limit} To share the tables, give Spark your metastore's settings.")
    if foreign:
        raise ConfigurationError(
            f"The tables are written, but in {database} these names already stand for something "
            f"outside this lake: {', '.join(foreign)}. They were left alone. Drop them, or name "
            "another database in spark.catalog."
        )


def _register(spark: SparkSession, lake: Lake, database: str) -> tuple[list[str], list[str]]:
    prefix = ".".join(f"`{part}`" for part in database.split("."))
    if not spark.catalog.databaseExists(prefix):  # creating takes a right that using does not
        spark.sql(f"CREATE DATABASE IF NOT EXISTS {prefix}")
    listed = {
        row.tableName for row in spark.sql(f"SHOW TABLES IN {prefix}").collect() if not row[2]
    }
    added, foreign = [], []
    for table in all_tables().values():
        name, location = f"{prefix}.`{table.name}`", lake.location(table)
        if table.name in listed:
            if _location(lake.engine, name) != lake.engine.qualified(location):
                foreign.append(table.name)
        elif lake.version(table) is not None:
            spark.catalog.createTable(name, location, "delta", description=table.comment)
            added.append(table.name)
    return added, foreign


def _limit_of_default_catalog(spark: SparkSession) -> str | None:
    if spark.conf.get("spark.sql.catalogImplementation") != "hive":
        return "This session has no metastore, so its catalog ends with it."
    if (folder := Path("metastore_db").absolute()).is_dir():
        return f"Spark keeps a metastore in {folder}, for sessions that start beside it."
    return None


def _location(engine: Engine, name: str) -> str | None:
    rows: Any = engine.spark.sql(f"DESCRIBE TABLE EXTENDED {name}").collect()
    found = [row.data_type for row in rows if row.col_name == "Location"]
    return engine.qualified(found[-1]) if found else None
