"""The lake as plain files."""

from __future__ import annotations

import hashlib
import re
import shutil
from dataclasses import dataclass

from creditlake.engines.file_systems import FileSystem, local_path


@dataclass(frozen=True)
class File:
    path: str
    """From the lake's root."""

    size: int
    modified: float
    """In seconds since 1970, by the clock of the file system."""

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]


class Files:
    def __init__(self, root: str, system: FileSystem) -> None:
        self._root = root.rstrip("/")
        self._system = system

    def under(self, folder: str) -> list[File]:
        return self._below(folder) if self._system.entry(f"{self._root}/{folder}") else []

    def read(self, file: File) -> bytes:
        return self._system.read(f"{self._root}/{file.path}", 0, file.size)

    def write(self, path: str, content: bytes) -> None:
        self._system.write(f"{self._root}/{path}", content)

    def delete(self, path: str) -> None:
        self._system.delete(f"{self._root}/{path}")

    def clear(self, folder: str) -> None:
        """Delete a folder with all that it holds."""
        if path := local_path(f"{self._root}/{folder}"):
            shutil.rmtree(path, ignore_errors=True)
        for file in self.under(folder):
            self.delete(file.path)

    def _below(self, folder: str) -> list[File]:
        found = []
        for entry in self._system.children(f"{self._root}/{folder}"):
            path = f"{folder}/{entry.name}"
            found += (
                self._below(path) if entry.is_folder else [File(path, entry.size, entry.modified)]
            )
        return found


def file_name(name: str, ambiguous: bool = False) -> str:
    """A user's name as part of a file's. One that had to change is told apart by a hash."""
    safe = re.sub(r"[^\w-]+", "_", name)[:40]
    if safe == name and not ambiguous:
        return name
    return f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
