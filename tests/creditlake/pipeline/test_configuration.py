import json
import subprocess
import sys

import pytest

from creditlake.errors import ConfigurationError
from creditlake.pipeline.configuration import Configuration, load_configuration

BASE = "lake: lake\nas_of: 2024-12-31\nbanks: {alpha: {path: in/alpha}}\n"


def load(tmp_path, text, encoding="utf-8", **overrides):
    (tmp_path / "conf.yaml").write_text(text, encoding=encoding)
    return load_configuration(tmp_path / "conf.yaml", **overrides)


def test_paths_are_relative_to_the_file_and_uris_are_kept(tmp_path):
    conf = load(tmp_path, BASE.replace("lake: lake", "lake: s3a://bucket/lake"), as_of="2023-06-30")
    assert conf.lake == "s3a://bucket/lake"
    assert conf.banks["alpha"].path == str(tmp_path / "in" / "alpha")
    assert str(conf.as_of) == "2023-06-30"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_names_stay_as_typed(tmp_path, encoding):
    banks = "banks: {NO: {path: a}, 0049: {path: b}, O'Brien & Co: {path: c}, Crédit: {path: d}}"
    text = f"lake: l\nas_of: 20241231\n{banks}\npolicy: {{default: {{days_past_due: 060}}}}"
    conf = load(tmp_path, text, encoding)
    assert list(conf.banks) == ["NO", "0049", "O'Brien & Co", "Crédit"]
    assert conf.policy.default.days_past_due == 60


def test_the_recorded_configuration_reads_back_equal(tmp_path):
    conf = load(tmp_path, BASE + "assumptions: {cards: {lgd: 0.8}}\npolicy:\n")
    recorded = json.loads(conf.model_dump_json(by_alias=True))
    assert Configuration.parsed(recorded, tmp_path / "elsewhere", "runs") == conf


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE + "policy: {cure: {probation: 3}}", "policy.cure: .*did you mean 'probation_months'"),
        (BASE + "senario: x", "did you mean 'scenario'"),
        (BASE + "as_of: 2023-12-31", "'as_of' is given twice"),
        (BASE + "policy: {lgd: {discount_rate: 5}}", "discount_rate: .*less than or equal to 1"),
        (BASE + "policy: {lgd: {discount_rate: no}}", "must be a number"),
        (BASE + "assumptions: {cards: {pd: .nan}}", "assumptions.cards.pd"),
        (BASE.replace("alpha:", "ALL:"), "stands for the pool"),
        (BASE.replace("12-31", "02-30"), "'2024-02-30' is not a date"),
        (BASE.replace("lake: lake", "lake: lake[1]"), "another folder"),
        (BASE.replace("lake: lake\n", ""), "lake: this key is required"),
        (BASE + "scenario: &a [*a]", "nests deeper"),
        (BASE + "scenario: " + "[" * 2000 + "]" * 2000, "nests deeper"),
        (BASE + "#" * 2**21, "larger than 2 MB"),
        ("- a list", "must be YAML with the keys"),
        ("lake: [", "not valid YAML"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_bad_configuration_is_refused_by_name(tmp_path, text, message):
    with pytest.raises(ConfigurationError, match=message):
        load(tmp_path, text)


@pytest.mark.parametrize(
    ("arguments", "status"),
    [(["--help"], 0), (["run", "conf.yaml"], 2), (["run", "conf.yaml", "--only", "realized"], 2)],
)
def test_help_and_errors_import_nothing_heavy(tmp_path, arguments, status):
    (tmp_path / "conf.yaml").write_text(BASE + "polcy: {}")
    command = [sys.executable, "-X", "importtime", "-m", "creditlake", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == status
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"pyspark", "great_expectations", "pandas"}
    assert "Traceback" not in done.stderr
