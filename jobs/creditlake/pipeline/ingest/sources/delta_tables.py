"""A bank's own Delta table, at its latest version."""

from __future__ import annotations

from dataclasses import asdict
from urllib.parse import unquote

import pyarrow as pa

from creditlake.engines.file_systems import Entry, local_path
from creditlake.engines.hadoop import HadoopFileSystem
from creditlake.engines.interface import Engine
from creditlake.errors import FileRefusedError
from creditlake.pipeline.ingest.sources.entries import DeltaFile, Unstaged
from creditlake.settings import is_uri


def delta_entries(engine: Engine, folder: Entry) -> list[Entry]:
    """Its data files where they hold just its rows, and else the rows as the engine reads them."""
    from deltalake import DeltaTable
    from deltalake.exceptions import DeltaError

    location, system = folder.location, engine.file_system(folder.location)
    if isinstance(system, HadoopFileSystem):
        return [_through_engine(engine, folder, engine.delta_version(location))]
    try:
        table = DeltaTable(location)
        actions = pa.table(table.get_add_actions(flatten=True)).to_pylist()
    except DeltaError as error:
        commits = (
            each.name.partition(".")[0] for each in system.children(f"{location}/_delta_log")
        )
        latest = max((int(name) for name in commits if name.isdecimal()), default=None)
        if not engine.writes_delta:
            raise FileRefusedError(_unreadable(engine, location, error)) from error
        return [_through_engine(engine, folder, latest)]
    paths = [unquote(action["path"]) for action in actions]
    # Past protocol 1, a file may hold deleted rows, or columns under other names.
    if table.protocol().min_reader_version > 1 or not paths or any(map(is_uri, paths)):
        return [_through_engine(engine, folder, table.version())]
    columns = tuple(field.name for field in table.schema().fields)
    files: list[Entry] = []
    for path, action in sorted(zip(paths, actions, strict=True), key=lambda pair: pair[0]):
        if (file := system.entry(f"{location}/{path}")) is None:
            raise FileRefusedError(
                f"The Delta table {location} lacks its file {path}. Restore it, or write the table "
                "again."
            )
        values = (
            (name, action[f"partition.{name}"]) for name in table.metadata().partition_columns
        )
        partition = tuple((name, None if value is None else str(value)) for name, value in values)
        version = str(table.version())
        files.append(
            DeltaFile(**asdict(file), version=version, columns=columns, partition=partition)
        )
    return files


def _through_engine(engine: Engine, folder: Entry, version: int | None) -> Unstaged:
    if version is None:
        raise FileRefusedError(f"The _delta_log of {folder.location} is empty. Write it again.")
    location = folder.location
    # A table that was dropped and written again may have come to the same version.
    commit = engine.file_system(location).entry(f"{location}/_delta_log/{version:020}.json")
    qualified = f"file:{location}" if local_path(location) else location
    return Unstaged(
        location=location,
        is_folder=False,
        size=0,
        stamp=f"{version}:{commit and commit.stamp}",
        modified=folder.modified,
        version=str(version),
        rows=lambda: engine.read_delta(qualified, version),
        reason=lambda error: _unreadable(engine, location, error),
    )


def _unreadable(engine: Engine, location: str, error: Exception) -> str:
    remedy = (
        "Check that the table is whole, and that this release of Delta knows its features."
        if engine.writes_delta
        else "If it has a feature that this engine lacks, set spark.engine to apache."
    )
    cause = str(error).strip().partition("\n")[0][:400]
    return f"The {engine.name} engine cannot read the Delta table {location}: {cause}. {remedy}"
