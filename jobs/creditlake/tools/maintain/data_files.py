"""A table's data files, with the versions that each belongs to, from its Delta log."""

from __future__ import annotations

import json
import math
import re
from dataclasses import dataclass, field
from urllib.parse import unquote

from creditlake.lake.declarations import Table
from creditlake.lake.files import File, Files

_COMMIT = re.compile(r"_delta_log/(\d{20})\.json")


@dataclass
class DataFile:
    """It belongs to the versions from `added` up to, but without, `removed`."""

    partition: dict[str, str]
    added: int
    removed: float = math.inf
    removed_at: float = math.inf
    stored: File | None = None
    """None once it has been deleted."""


@dataclass
class History:
    files: list[DataFile] = field(default_factory=list)
    strays: list[File] = field(default_factory=list)
    """Data files that no version names, which a killed write left."""


def read_history(files: Files, table: Table) -> History:
    listed = {file.path.removeprefix(f"{table.name}/"): file for file in files.under(table.name)}
    commits = {int(m[1]): file for path, file in listed.items() if (m := _COMMIT.fullmatch(path))}
    named: dict[str, DataFile] = {}
    for version, commit in sorted(commits.items()):
        actions = [json.loads(line) for line in files.read(commit).splitlines() if line]
        for removal in (action["remove"] for action in actions if "remove" in action):
            # One that is new here was added by a commit whose log is gone.
            unseen = DataFile(removal.get("partitionValues") or {}, 0)
            file = named.setdefault(unquote(removal["path"]), unseen)
            file.removed = version
            file.removed_at = (removal.get("deletionTimestamp") or commit.modified * 1000) / 1000
        for add in (action["add"] for action in actions if "add" in action):
            file = named.setdefault(unquote(add["path"]), DataFile(add["partitionValues"], version))
            file.removed = file.removed_at = math.inf  # a restore adds a file again
    for path, file in named.items():
        file.stored = listed.get(path)
    history = History(list(named.values()))
    if sorted(commits) == list(range(len(commits))):  # or a checkpoint may name more files
        # By name alone, so that a folder which two writers spell differently makes no stray.
        names = {path.rpartition("/")[2] for path in named}
        data = (file for path, file in listed.items() if not re.search(r"(^|/)[._]", path))
        history.strays = [f for f in data if f.name.endswith(".parquet") and f.name not in names]
    return history if commits else History()
