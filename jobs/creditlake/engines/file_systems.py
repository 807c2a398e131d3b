"""Plain files, where they can be reached without an engine: on this machine, or on S3."""

from __future__ import annotations

import os
import re
import uuid
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from stat import S_ISDIR
from typing import IO, Any, Protocol

from creditlake.settings import is_uri


@dataclass(frozen=True)
class Entry:
    location: str
    is_folder: bool
    size: int
    stamp: str
    """Changes when the content may have."""

    modified: float
    """In seconds since 1970, by the clock of the file system."""

    @property
    def name(self) -> str:
        return self.location.rstrip("/").rpartition("/")[2]


class FileSystem(Protocol):
    """Each call takes a whole location, and fails with an OSError."""

    def entry(self, location: str) -> Entry | None: ...

    def children(self, location: str) -> list[Entry]: ...

    def read(self, location: str, start: int, count: int) -> bytes: ...

    def write(self, location: str, content: bytes) -> None: ...

    def delete(self, location: str) -> None: ...


class LocalFileSystem:
    def entry(self, location: str) -> Entry | None:
        path = _path(location)
        if not os.path.lexists(path):
            return None
        status = path.stat() if path.exists() else path.lstat()  # a dead link fails when it is read
        # The change time moves even when a copy keeps the modification time.
        stamp = f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}"
        is_folder = S_ISDIR(status.st_mode)
        return Entry(path.as_posix(), is_folder, status.st_size, stamp, status.st_mtime)

    def children(self, location: str) -> list[Entry]:
        return [found for path in _path(location).iterdir() if (found := self.entry(str(path)))]

    def open(self, location: str) -> IO[bytes]:
        return _path(location).open("rb")

    def create(self, location: str) -> IO[bytes]:
        _path(location).parent.mkdir(parents=True, exist_ok=True)
        return _path(location).open("wb")

    def read(self, location: str, start: int, count: int) -> bytes:
        with self.open(location) as file:
            file.seek(start)
            return file.read(count)

    def write(self, location: str, content: bytes) -> None:
        """A reader finds the old file or the new one, never a part."""
        draft = _path(location).with_name(f".{uuid.uuid4().hex}")
        try:
            with self.create(str(draft)) as file:
                file.write(content)
            draft.replace(_path(location))
        finally:
            draft.unlink(missing_ok=True)

    def delete(self, location: str) -> None:
        file = _path(location)
        file.unlink(missing_ok=True)
        file.with_name(f".{file.name}.crc").unlink(missing_ok=True)  # Hadoop's checksum


class S3FileSystem:
    """The keys, the region and the endpoint come from AWS's own environment variables."""

    def entry(self, location: str) -> Entry | None:
        return _s3_entry(location, _s3().get_file_info(_key(location)))

    def children(self, location: str) -> list[Entry]:
        from pyarrow.fs import FileSelector

        listed = _s3().get_file_info(FileSelector(_key(location), allow_not_found=True))
        return [found for each in listed if (found := _s3_entry(location, each))]

    def open(self, location: str) -> IO[bytes]:
        import io

        return io.BufferedReader(_s3().open_input_file(_key(location)), 2**18)

    def create(self, location: str) -> IO[bytes]:
        return _s3().open_output_stream(_key(location), compression=None)  # type: ignore[no-any-return]

    def read(self, location: str, start: int, count: int) -> bytes:
        with _s3().open_input_file(_key(location)) as file:
            return bytes(file.read_at(count, start))

    def write(self, location: str, content: bytes) -> None:
        with self.create(location) as file:
            file.write(content)

    def delete(self, location: str) -> None:
        if self.entry(location) is not None:
            _s3().delete_file(_key(location))


def local_path(location: str) -> Path | None:
    """Hadoop takes the path of a file: URI as written, without decoding it, and so does this."""
    if location.startswith("file:"):
        return Path(re.sub(r"^file:(//[^/]*)?", "", location))
    return None if is_uri(location) else Path(location)


def needs_hadoop(location: str) -> bool:
    return plain_file_system(location) is None


def plain_file_system(location: str) -> LocalFileSystem | S3FileSystem | None:
    if local_path(location):
        return LocalFileSystem()
    return S3FileSystem() if location.startswith("s3://") else None


def task_file_system(location: str) -> LocalFileSystem | S3FileSystem:
    """For a task, at a location that the driver reached without Hadoop."""
    return LocalFileSystem() if local_path(location) else S3FileSystem()


def _path(location: str) -> Path:
    return local_path(location) or Path(location)


def _key(location: str) -> str:
    return location.partition("://")[2].rstrip("/")


def _s3() -> Any:
    names = ("AWS_ENDPOINT_URL", "AWS_REGION", "AWS_DEFAULT_REGION", "AWS_ACCESS_KEY_ID")
    return _s3_client(*map(os.environ.get, names))


@cache
def _s3_client(endpoint: str | None, region: str | None, default: str | None, _: str | None) -> Any:
    from pyarrow import fs

    return fs.S3FileSystem(endpoint_override=endpoint, region=region or default)


def _s3_entry(beside: str, found: Any) -> Entry | None:
    from pyarrow.fs import FileType

    if found.type == FileType.NotFound:
        return None
    location, size = f"{beside.partition('://')[0]}://{found.path}", found.size or 0
    modified = (found.mtime_ns or 0) // 10**9  # a listing has finer times than a single look
    return Entry(location, not found.is_file, size, f"{size}:{modified}", modified)
