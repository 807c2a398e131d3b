"""Running the command in this process, where it finds the tests' Spark session."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from unittest.mock import patch

import pytest
import yaml

from creditlake.cli.app import main


@dataclass
class Done:
    status: int
    out: str
    err: str


def creditlake(*arguments):
    out, err = io.StringIO(), io.StringIO()
    argv = patch.object(sys, "argv", ["creditlake", *map(str, arguments)])
    with argv, redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main()
    return Done(stop.value.code, out.getvalue(), err.getvalue())


def write_conf(conf, folder):
    path = folder / "conf.yaml"
    path.write_text(yaml.safe_dump(conf.model_dump(mode="json", by_alias=True), sort_keys=False))
    return path
