"""A program written against a release keeps working in every later one."""

import subprocess
import sys
from pathlib import Path

import pytest

import creditlake
from creditlake.cli.app import app
from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.lake_tables import all_tables
from tests.promises.surface import surface

RELEASES = sorted(Path(__file__).parent.glob("surface-*.txt"))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_name_flag_key_and_column_is_still_there(release):
    released = set(release.read_text("utf-8").splitlines())
    assert len(released) > 2000
    assert sorted(released - surface(app, Configuration, all_tables())) == []


@pytest.mark.parametrize(
    "start", [["-m", "creditlake"], [Path(creditlake.__file__).with_name("__main__.py")]]
)
def test_it_starts_as_a_module_and_as_the_file_that_spark_submit_is_given(start):
    said = subprocess.check_output([sys.executable, *start, "--help"], text=True)
    assert "Exit status" in said
    assert "<bool>" not in said
