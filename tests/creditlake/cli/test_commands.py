"""The commands that need no Java."""

import ast
import os
import re
import subprocess
import sys

import pytest
import yaml

from creditlake.pipeline.configuration import load_configuration
from creditlake.pipeline.jobs import NEEDS
from tests import commands

EXPOSURES = "obligor_id,ead,pd,lgd\na,1000,0.1,0.5\n"


def creditlake(*arguments):
    """The exit status, and what was printed."""
    done = commands.creditlake(*arguments)
    return done.status, done.out + done.err


@pytest.fixture
def conf(tmp_path):
    assert creditlake("init", tmp_path, "--bank", "NO", "--bank", "0049")[0] == 0
    return tmp_path / "conf.yaml"


def send(conf, bank, text=EXPOSURES):
    (conf.parent / "in" / bank / "exposures.csv").write_text(text)


def test_the_starter_shows_true_defaults_and_valid_examples(conf):
    starter, plain = conf.read_text(), load_configuration(conf)
    assert list(plain.banks) == ["NO", "0049"]
    conf.write_text(re.sub(r"(?m)^# (?=\s*[a-z_]+:( |$))", "", starter))
    assert {"policy", "quality", "portfolio"} < load_configuration(conf).model_fields_set
    assert load_configuration(conf).model_dump() == plain.model_dump()
    conf.write_text(starter.replace("## ", ""))
    assert load_configuration(conf).spark.catalog == "credit_risk"


def test_init_overwrites_nothing_and_refuses_a_name_that_is_no_folder(conf, tmp_path):
    conf.write_text("mine")
    assert creditlake("init", tmp_path)[0] == 2
    assert conf.read_text() == "mine"
    for name in ("../up", "ALL", "a: b"):
        assert creditlake("init", tmp_path / "new", "--bank", name)[0] == 2
    assert not (tmp_path / "new").exists()


def test_check_needs_no_java_and_writes_nothing(conf):
    for bank in ("NO", "0049"):
        send(conf, bank)
    before = sorted(conf.parent.rglob("*"))
    command = [sys.executable, "-X", "importtime", "-m", "creditlake", "check", conf, "--files"]
    no_java = {**os.environ, "PATH": "", "JAVA_HOME": ""}
    done = subprocess.run(command, env=no_java, capture_output=True, text=True)
    assert (done.returncode, "is valid" in done.stdout) == (0, True)
    assert "NO: files for exposures (1)" in done.stderr
    assert not re.search("pyspark|great_expectations", done.stderr)
    assert sorted(conf.parent.rglob("*")) == before


def test_check_names_each_bank_whose_headers_would_be_refused(conf):
    send(conf, "NO", EXPOSURES.replace("lgd", "severity"))
    assert creditlake("check", conf)[0] == 0
    status, said = creditlake("check", conf, "--files")
    assert status == 2
    assert re.search(r"NO would be refused.*lgd.*0049 would be refused.*no table", said, re.S)


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ("polcy: {}", "did you mean 'policy'"),
        ("spark: {master: 'locl[2]'}", "is no master"),
        ("spark: {master: 'sc://127.0.0.1'}", "Give it as spark.remote"),
        ("spark: {conf: {fs.s3a.endpoint: x}}", "spark.hadoop.fs.s3a.endpoint"),
        ("spark: {catalog: credit risk}", "is no database name"),
    ],
)
def test_check_refuses_with_the_remedy(conf, settings, remedy):
    conf.write_text(f"{conf.read_text()}\n{settings}")
    status, said = creditlake("check", conf)
    assert status == 2
    assert remedy in said


def test_check_shows_the_defaults_but_no_credentials(conf):
    conf.write_text(conf.read_text() + "\nspark: {conf: {spark.hadoop.key: hidden}}")
    shown = commands.creditlake("check", conf, "--show").out
    assert yaml.safe_load(shown)["policy"]["default"]["days_past_due"] == 90
    assert "hidden" not in shown


def test_jars_are_copied_but_not_beside_another_release(tmp_path, monkeypatch):
    for release in "12":
        (tmp_path / f"delta-spark-{release}.jar").write_text(release)
    copy = tmp_path / "carried/delta-spark-1.jar"
    monkeypatch.setenv("CREDITLAKE_JARS", str(tmp_path / copy.name))
    assert creditlake("jars", copy.parent) == creditlake("jars", copy.parent) == (0, f"{copy}\n")
    monkeypatch.setenv("CREDITLAKE_JARS", str(tmp_path / "delta-spark-2.jar"))
    assert creditlake("jars", copy.parent)[0] == 2
    assert [jar.read_text() for jar in copy.parent.iterdir()] == ["1"]


def constants(source):
    assigned = (node for node in ast.parse(source).body if isinstance(node, ast.Assign))
    return {node.targets[0].id: node.value for node in assigned}


def test_the_dag_is_filled_in(conf):
    printed = creditlake("dag", conf, "--command", "run-it --name 'a \"b\"'", "--dag-id", "risk")[1]
    found = [ast.literal_eval(constants(printed)[name]) for name in ("DAG_ID", "CONF", "COMMAND")]
    assert found == ["risk", str(conf), ["run-it", "--name", 'a "b"']]
    assert ast.literal_eval(constants(printed)["JOBS"]) == list(NEEDS)
    released = ["ingest", "realised", "parameters", "portfolio", "valuation", "report"]
    assert [job for job in NEEDS if job in released] == released


@pytest.mark.parametrize(("other_bank", "status"), [(EXPOSURES, 4), ("", 2)])
def test_a_scheduler_can_tell_some_refused_banks_from_all(conf, other_bank, status):
    send(conf, "NO", "")
    send(conf, "0049", other_bank)
    assert creditlake("run", conf, "--only", "ingest", "--partial-status", 4)[0] == status
    assert creditlake("run", conf, "--only", "ingest")[0] == 2
