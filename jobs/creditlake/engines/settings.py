"""How Spark is started, when creditlake is the one to start it, and where tables are registered."""

import re
from typing import Any

from pydantic import field_validator

from creditlake.settings import Location, Section

_MASTER = re.compile(r"local(\[(\*|[1-9]\d*)(\s*,\s*\d+)?\])?|local-cluster\[.+\]|yarn|\w+://.+")
_DATABASE = re.compile(r"([A-Za-z_]\w*\.)?[A-Za-z_]\w*", re.ASCII)


class SparkSettings(Section):
    master: str | None = None
    jars: tuple[Location, ...] = ()
    ivy_settings: Location | None = None
    conf: dict[str, str | bool] = {}
    catalog: str | None = None

    @field_validator("master")
    @classmethod
    def _known_master(cls, master: str | None) -> str | None:
        if master is not None and master.startswith("sc://"):
            raise ValueError("Spark Connect is not supported. Name the cluster's own master.")
        if master is not None and not _MASTER.fullmatch(master):
            raise ValueError(
                f"'{master}' is no master. Use local[4], spark://HOST:7077, yarn or k8s://URL."
            )
        return master

    @field_validator("jars", mode="before")
    @classmethod
    def _one_or_more(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given

    @field_validator("conf")
    @classmethod
    def _spark_keys(cls, conf: dict[str, str | bool]) -> dict[str, str | bool]:
        for key in conf:
            if not key.startswith("spark."):
                prefix = "spark.hadoop." if key.startswith(("fs.", "dfs.", "hive.")) else "spark."
                raise ValueError(f"Spark would ignore '{key}': did you mean '{prefix}{key}'?")
        return conf

    @field_validator("catalog")
    @classmethod
    def _database_name(cls, name: str | None) -> str | None:
        if name is not None and not _DATABASE.fullmatch(name):
            raise ValueError(
                f"'{name}' is no database name. Use letters, digits and _, as in credit_risk, or "
                "main.credit_risk for one in another catalog."
            )
        return name
