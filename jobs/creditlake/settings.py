"""What every part of the configuration shares: strict keys, and the types of common values."""

import datetime as dt
import difflib
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

_URI = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:/")


class Section(BaseModel):
    """A frozen mapping that refuses a key it does not know, and names the nearest one."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if given is None:  # a heading with nothing under it
            return {}
        if not isinstance(given, dict):
            return given
        known = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key, value in given.items():
            if key not in known:
                nearest = difflib.get_close_matches(str(key), known, n=1, cutoff=0)
                hint = f"did you mean '{nearest[0]}'?" if nearest else "remove it."
                raise ValueError(f"unknown key '{key}': {hint}")
            # YAML reads `no` and `on` as booleans, which would pass for 0 and 1.
            if isinstance(value, bool) and known[key].annotation in _NUMBERS:
                raise ValueError(f"'{key}' must be a number, not {str(value).lower()}.")
        return given


_NUMBERS = (int, float, int | None, float | None)


def is_uri(location: str) -> bool:
    return _URI.match(location) is not None


def _beside_the_file(location: str, info: ValidationInfo) -> str:
    if re.match(r"s3://[^/]*:.*@", location):
        raise ValueError("keys must not stand in a URI. Set AWS_ACCESS_KEY_ID and its secret.")
    if is_uri(location):
        return location
    folder = (info.context or {}).get("folder", Path.cwd())
    return str((folder / Path(location).expanduser()).resolve())


def _iso_date(value: Any) -> dt.date:
    try:
        return dt.date.fromisoformat(str(value))
    except ValueError as error:
        raise ValueError(f"'{value}' is not a date. Write it like 2024-12-31.") from error


def _printable(name: str) -> str:
    if not name.strip() or not name.isprintable():
        raise ValueError(f"{name!r} is no name: use visible characters on one line.")
    return name


Location = Annotated[str, Field(min_length=1), AfterValidator(_beside_the_file)]
"""A URI, or a path that is made absolute from the configuration file's folder."""

Date = Annotated[dt.date, BeforeValidator(_iso_date)]
Name = Annotated[str, Field(max_length=100), AfterValidator(_printable)]
Share = Annotated[float, Field(ge=0, le=1)]
