"""Which engine runs the jobs, how it is started, and where tables are registered."""

import re
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from creditlake.settings import Location, Section

_MASTER = re.compile(r"local(\[(\*|[1-9]\d*)(\s*,\s*\d+)?\])?|local-cluster\[.+\]|yarn|\w+://.+")
_DATABASE = re.compile(r"([A-Za-z_]\w*\.)?[A-Za-z_]\w*", re.ASCII)


class SparkSettings(Section):
    engine: Literal["auto", "embedded", "apache"] = "auto"
    remote: str | None = None
    master: str | None = None
    jars: tuple[Location, ...] = ()
    ivy_settings: Location | None = None
    conf: dict[str, str | bool] = {}
    catalog: str | None = None

    @property
    def apache_keys(self) -> list[str]:
        """Those set that only Apache Spark has a use for."""
        keys = ("master", "jars", "ivy_settings", "conf", "catalog")
        return [key for key in keys if getattr(self, key)]

    @model_validator(mode="after")
    def _nothing_idle(self) -> Self:
        given = [*self.apache_keys, *(["remote"] if self.remote else [])]
        if self.engine == "embedded" and given:
            raise ValueError(
                f"{given[0]} has no effect on the embedded engine. Remove one of them."
            )
        if self.remote and not self.remote.startswith("sc://"):
            raise ValueError("remote must name a Spark Connect server, as in sc://host:15002.")
        if self.remote and given[0] in ("master", "jars", "ivy_settings"):
            raise ValueError(f"{given[0]} is for the server at `remote` to set. Remove it here.")
        return self

    @field_validator("master")
    @classmethod
    def _known_master(cls, master: str | None) -> str | None:
        if master is not None and master.startswith("sc://"):
            raise ValueError("that is a Spark Connect server. Give it as spark.remote.")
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
