"""Finding a bank's files."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from creditlake.engines.file_systems import Entry
from creditlake.engines.hadoop import HadoopFileSystem
from creditlake.engines.interface import Engine
from creditlake.errors import FileRefusedError
from creditlake.pipeline.ingest.sources.delta_tables import delta_entries
from creditlake.pipeline.ingest.sources.entries import Unstaged
from creditlake.settings import is_uri

_MAX_DEPTH = 20


def is_hidden(entry: Entry) -> bool:
    """Markers, checksums and the lock file of an open workbook."""
    name = entry.name.lower()
    return name.startswith((".", "_", "~$")) or name in ("thumbs.db", "desktop.ini")


class Storage:
    def __init__(self, engine: Engine, stage: Callable[[Unstaged], list[Entry]]) -> None:
        """`stage` writes an engine's rows to files."""
        self.stage = stage
        self._engine = engine
        self._system = engine.file_system

    def is_behind_hadoop(self, file: Entry) -> bool:
        """Then a task cannot open it, and Spark must fetch it whole."""
        return isinstance(self._system(file.location), HadoopFileSystem)

    def entry(self, location: str) -> Entry | None:
        with _reading(location):
            return self._system(location).entry(location)

    def children(self, folder: Entry) -> list[Entry]:
        with _reading(folder.location):
            found = self._system(folder.location).children(folder.location)
        return sorted(found, key=lambda entry: entry.location)

    def read(self, file: Entry, start: int, count: int) -> bytes:
        with _reading(file.location):
            return self._system(file.location).read(file.location, start, count)

    def files_in(self, entry: Entry, depth: int = 0) -> list[Entry]:
        """A file itself, a Delta table's rows, or every file in a folder and below it."""
        if not entry.is_folder:
            return [entry]
        children = self.children(entry)
        if any(child.name == "_delta_log" for child in children):
            with _reading(entry.location):
                return delta_entries(self._engine, entry)
        if depth == _MAX_DEPTH:
            raise FileRefusedError(f"{entry.location} is nested too deep. Check for a looped link.")
        shown = [child for child in children if not is_hidden(child)]
        return [file for child in shown for file in self.files_in(child, depth + 1)]

    def matching(self, folder: Entry, pattern: str) -> list[Entry]:
        """The files that a path or glob names. It starts from `folder`, whose name is no glob."""
        pattern = pattern if is_uri(pattern) else str(Path(pattern).expanduser())
        prefix = "" if is_uri(pattern) or pattern.startswith("/") else f"{folder.location}/"
        if (literal := self.entry(prefix + pattern)) is not None:
            return self.files_in(literal)
        steps = pattern.split("/")
        fixed = next((n for n, step in enumerate(steps) if re.search(r"[*?\[]", step)), len(steps))
        start = self.entry(prefix + "/".join([*steps[:fixed], ""]))
        found = [] if start is None else self._glob(start, [s for s in steps[fixed:] if s])
        return [file for entry in found for file in self.files_in(entry)]

    def _glob(self, entry: Entry, steps: list[str], depth: int = 0) -> list[Entry]:
        if not steps:
            return [entry]
        if not entry.is_folder or depth == _MAX_DEPTH:
            return []
        children = [child for child in self.children(entry) if not is_hidden(child)]
        if steps[0] == "**":
            below = [found for child in children for found in self._glob(child, steps, depth + 1)]
            return self._glob(entry, steps[1:]) + below
        named = [c for c in children if fnmatch.fnmatchcase(c.name.lower(), steps[0].lower())]
        return [found for child in named for found in self._glob(child, steps[1:])]


@contextmanager
def _reading(location: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise FileRefusedError(
            f"{location} cannot be read: {cause}. Check the path and its permissions."
        ) from error
