"""A selection of rows, and its text in the two SQL dialects that a lake meets."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence

Value = str | dt.date
Selection = Mapping[str, Sequence[Value]]
"""The rows in which each named column holds one of its listed values."""


def spark_predicate(selection: Selection) -> str:
    # As bytes, since what a quote, a backslash or ${…} means depends on the session's settings.
    return _predicate(selection, "`", lambda text: f"CAST(X'{text.encode().hex()}' AS STRING)")


def standard_predicate(selection: Selection) -> str:
    return _predicate(selection, '"', lambda text: "'" + text.replace("'", "''") + "'")


def _predicate(selection: Selection, quote: str, text: Callable[[str], str]) -> str:
    def among(column: str, values: Sequence[Value]) -> str:
        listed = ", ".join(
            text(value) if isinstance(value, str) else f"CAST('{value}' AS DATE)"
            for value in values
        )
        return f"{quote}{column}{quote} IN ({listed})" if values else "FALSE"

    return " AND ".join(among(*item) for item in selection.items()) or "TRUE"
