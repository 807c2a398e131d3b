"""What a table's Delta log proves about the rows that have changed since one of its versions."""

import datetime as dt
import hashlib
import json
from collections.abc import Iterator
from typing import Any
from urllib.parse import unquote

from creditlake.lake.declarations import Table
from creditlake.lake.files import Files


class Unproven(Exception):
    """The log cannot tell what has changed. The message says why."""


class Commits:
    """Of a table that is partitioned by bank. Each is read when it is first needed."""

    def __init__(self, files: Files, table: Table) -> None:
        self._files, self._name = files, table.name
        self._listed = {file.name: file for file in files.under(f"{table.name}/_delta_log")}
        self._read: dict[int, bytes] = {}
        self._adds: dict[int, dict[str, dict[str, Any]]] = {}

    def mark(self, version: int) -> str:
        """Tells a version from one of the same number in a table that was made anew or restored."""
        return hashlib.sha256(self._content(version)).hexdigest()[:32]

    def changed_from(self, bank: str, then: int, mark: str, now: int) -> dt.date | None:
        """No row of the bank's with an earlier `date` differs; None if no row at all does.

        It is `date.min` where a file does not give its dates. Merging files changes no row.
        """
        if now < then or self.mark(then) != mark:
            raise Unproven(f"the table {self._name} was made anew or restored")
        days = []
        for version in range(then + 1, now + 1):
            for kind, action in self._actions(version):
                if kind in ("metaData", "protocol"):
                    raise Unproven(f"the columns or settings of the table {self._name} changed")
                if kind in ("add", "remove") and action.get("dataChange", True):
                    file = action if kind == "add" else self._added(action["path"], version)
                    stats = json.loads(file.get("stats") or "{}")
                    is_own = file["partitionValues"].get("bank_id", bank) == bank
                    if is_own and stats.get("numRecords") != 0:
                        first = (stats.get("minValues") or {}).get("date")
                        days.append(dt.date.fromisoformat(first) if first else dt.date.min)
        return min(days, default=None)

    def _added(self, path: str, before: int) -> dict[str, Any]:
        for version in reversed(range(before)):
            if version not in self._adds:
                adds = (action for kind, action in self._actions(version) if kind == "add")
                self._adds[version] = {unquote(action["path"]): action for action in adds}
            if found := self._adds[version].get(unquote(path)):
                return found
        raise Unproven(f"the log of the table {self._name} removes a file that it never added")

    def _actions(self, version: int) -> Iterator[tuple[str, dict[str, Any]]]:
        for line in filter(bytes.strip, self._content(version).splitlines()):
            yield from ((kind, action) for kind, action in json.loads(line).items() if action)

    def _content(self, version: int) -> bytes:
        if version not in self._read:
            if (file := self._listed.get(f"{version:020}.json")) is None:
                raise Unproven(f"the log of the table {self._name} lacks version {version}")
            self._read[version] = self._files.read(file)
        return self._read[version]
