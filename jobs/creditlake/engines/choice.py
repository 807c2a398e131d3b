"""Which engine a run gets."""

import os
import sys
from collections.abc import Iterable

from creditlake.engines import embedded_server
from creditlake.engines.apache import Apache
from creditlake.engines.connect import Connect
from creditlake.engines.embedded import Embedded
from creditlake.engines.file_systems import needs_hadoop
from creditlake.engines.interface import Engine
from creditlake.engines.settings import SparkSettings
from creditlake.errors import ConfigurationError


def choose_engine(settings: SparkSettings, locations: Iterable[str] = ()) -> Engine:
    """`locations` are those that the run will read or write. Nothing is started yet."""
    if settings.engine == "embedded":
        return Embedded(settings)
    found = _existing()
    if found is None and (settings.remote or os.environ.get("SPARK_REMOTE")):
        found = Connect
    if settings.engine == "apache":
        if found is Embedded or (found is Connect and not settings.remote and _existing()):
            raise ConfigurationError(
                "spark.engine is apache, but this process has a Spark Connect session, and PySpark "
                "cannot have both kinds. Stop that session, or set spark.engine to auto."
            )
        return Connect(settings) if settings.remote else Apache(settings)
    if found is not None:
        return found(settings)
    is_asked_for = settings.apache_keys or any(map(needs_hadoop, locations))
    return Apache(settings) if is_asked_for else Embedded(settings)


def _existing() -> type[Apache | Connect | Embedded] | None:
    if embedded_server.running():
        return Embedded
    if "PYSPARK_GATEWAY_PORT" in os.environ and "SPARK_REMOTE" not in os.environ:  # spark-submit
        return Apache
    if "pyspark" not in sys.modules:
        return None
    from pyspark import SparkContext

    if "pyspark.sql.connect.session" in sys.modules and Connect.existing_session() is not None:
        return Connect
    return None if SparkContext._active_spark_context is None else Apache
