"""The keys that every job has, which each job's own `Settings` adds to."""

import re
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationError, field_validator

from creditlake.engines.settings import SparkSettings
from creditlake.errors import ConfigurationError
from creditlake.lake.declarations import POOLED
from creditlake.settings import Date, Location, Name, Section, is_uri


def not_the_pool(named: dict[str, Any]) -> dict[str, Any]:
    if POOLED in named:
        raise ValueError(f"'{POOLED}' stands for the pool in results. Use another name.")
    return named


class RunSettings(Section):
    lake: Location
    as_of: Date
    banks: dict[Name, Any]
    scenario: Name = "base"
    currency: Name = "EUR"
    lock_wait_seconds: float = Field(default=600, ge=0)
    spark: SparkSettings = SparkSettings()

    _banks_are_not_the_pool = field_validator("banks")(not_the_pool)

    @field_validator("lake")
    @classmethod
    def _readable_path(cls, lake: str) -> str:
        if "${" in lake:
            raise ValueError("variables such as ${HOME} are not expanded. Write the path out.")
        odd = re.search(r"[][|\\]|%[0-9A-Fa-f]{2}", Path(lake).as_posix())
        if odd and not is_uri(lake):
            raise ValueError(
                f"the path {lake} holds '{odd[0]}', with which readers other than Spark cannot "
                "open a Delta table. Put the lake in another folder."
            )
        return lake

    def locations(self) -> list[str]:
        """All that a run reads or writes, by which its engine is chosen."""
        return [self.lake]

    @classmethod
    def parsed(cls, settings: dict[str, Any], folder: Path, source: str) -> Self:
        """Validate `settings`, whose relative paths start from `folder`."""
        try:
            return cls.model_validate(settings, context={"folder": folder})
        except ValidationError as error:
            faults = "\n".join(f"  {_describe(fault)}" for fault in error.errors()[:20])
            raise ConfigurationError(f"{source} is refused:\n{faults}") from error


def _describe(fault: Any) -> str:
    where = ".".join(str(step) for step in fault["loc"] if step != "[key]") or "top level"
    if fault["type"] == "missing":
        return f"{where}: this key is required. Add it."
    if fault["type"] == "value_error":
        return f"{where}: {fault['ctx']['error']}"
    return f"{where}: {fault['msg']}; found {str(fault['input'])[:80]!r}."
