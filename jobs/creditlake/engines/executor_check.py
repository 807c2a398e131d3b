"""Executors run the formulas from their own copy, and an older one could give other figures."""

from __future__ import annotations

from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from creditlake.errors import ConfigurationError

if TYPE_CHECKING:
    from pyspark.sql import SparkSession


def require_same_release(spark: SparkSession) -> int:
    """Ask in as many tasks as the session runs at once, and return their number."""

    def release(batches: Any) -> Any:  # nested, so that it travels without an import
        import sys
        from importlib.metadata import distributions

        import pyarrow as pa

        sum(1 for _ in batches)
        found = next((each.version for each in distributions(name="creditlake")), "")
        yield pa.record_batch({"release": [found], "python": [sys.executable]})

    answers = spark.range(100_000).mapInArrow(release, "release string, python string").collect()
    for theirs, python in answers:
        if theirs != version("creditlake"):
            raise ConfigurationError(
                f"The executors' Python ({python}) has "
                f"{f'creditlake {theirs}' if theirs else 'no creditlake'}, and the driver has "
                f"{version('creditlake')}. Install that release on every worker, and name its "
                "Python in PYSPARK_PYTHON before the session or the server starts."
            )
    return len(answers)
