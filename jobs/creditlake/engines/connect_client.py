"""A session of PySpark's Connect client, which the embedded engine and remote servers both use."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


@contextmanager
def connect_session(channel_builder: Any) -> Iterator[SparkSession]:
    from pyspark.sql.connect.session import SparkSession as ConnectSession

    # PySpark's functions build the client's kind of column only while this is set.
    with environment({"SPARK_CONNECT_MODE_ENABLED": "1"}):
        spark: Any = ConnectSession.builder.channelBuilder(channel_builder).create()
        try:
            yield spark
        finally:
            spark.stop()


@contextmanager
def environment(defaults: Mapping[str, str]) -> Iterator[None]:
    """Set for a while those of the variables that the user has not."""
    added = {name: value for name, value in defaults.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)


def hide_secrets(url: str) -> str:
    """A token comes after the port."""
    return url.partition(";")[0].rstrip("/")
