"""docs/regulator.md, as its reader would follow it. Its `repeat` has tests of its own."""

import re
import shlex
import shutil
from pathlib import Path

import yaml

from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.report.settings import Export, Report
from tests.commands import creditlake

GUIDE = (Path(__file__).parents[4] / "docs" / "regulator.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", GUIDE, re.S)


def test_its_settings_are_accepted_and_none_is_left_out(tmp_path):
    whole, *additions = map(yaml.safe_load, blocks("yaml"))
    for added in additions:
        conf = Configuration.parsed(whole | added, tmp_path, "guide")
        assert len(conf.policy.variants()) > 1 or conf.portfolio.irb.framework == "basel_3_1"
    assert [
        key for key in Report.model_fields | Export.model_fields if f"`{key}`" not in GUIDE
    ] == []


def test_its_commands_work_on_the_demo(demo, tmp_path, monkeypatch):
    shutil.copytree(demo.path.parent, tmp_path / "demo")
    monkeypatch.chdir(tmp_path / "demo")
    commands = re.split(r"^creditlake ", "".join(blocks("sh")), flags=re.M)[1:]
    commands = [shlex.split(command) for command in commands if not command.startswith("repeat")]
    assert {command[0] for command in commands} == {"sql", "export"}
    for command in commands:
        done = creditlake(*command)
        assert (done.status, len(done.out.splitlines()) > 4) == (0, True), done.err
