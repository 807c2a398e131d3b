import pytest

from creditlake import CreditlakeError
from creditlake.engines import embedded_server
from creditlake.engines.connect import Connect
from creditlake.pipeline.runner import open_lake
from tests.lakes import configure

REMOTE = "sc://127.0.0.1:1"


@pytest.fixture
def no_session(monkeypatch):
    """As in a new process, though the tests' own engine may be up."""
    monkeypatch.setattr(embedded_server, "_servers", [])
    monkeypatch.setattr(Connect, "existing_session", staticmethod(lambda: None))


@pytest.mark.parametrize(
    ("settings", "variables", "expected"),
    [
        ({}, {}, "embedded"),
        ({"lake": "file:///lake"}, {}, "embedded"),
        ({"lake": "s3://bucket/lake"}, {}, "embedded"),
        ({"lake": "hdfs://namenode/lake"}, {}, "apache"),
        ({"banks": {"a": {"path": "s3a://bucket/a"}}}, {}, "apache"),
        ({"report": {"folder": "hdfs://namenode/reports"}}, {}, "apache"),
        ({"spark": {"master": "local[1]"}}, {}, "apache"),
        ({"spark": {"catalog": "risk"}}, {}, "apache"),
        ({"spark": {"engine": "apache"}}, {"SPARK_REMOTE": REMOTE}, "apache"),
        ({"spark": {"remote": REMOTE, "catalog": "risk"}}, {}, "connect"),
        ({"spark": {"master": "local[1]"}}, {"SPARK_REMOTE": REMOTE}, "connect"),
        ({"spark": {"remote": REMOTE}}, {"PYSPARK_GATEWAY_PORT": "1"}, "apache"),
        ({"spark": {"engine": "embedded"}}, {"SPARK_REMOTE": REMOTE}, "embedded"),
    ],
)
def test_the_first_rule_that_holds_decides(
    no_session, monkeypatch, tmp_path, settings, variables, expected
):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert open_lake(configure(tmp_path, **settings)).engine.name == expected


def test_the_session_that_exists_comes_first(spark, tmp_path):
    assert open_lake(configure(tmp_path, spark={"remote": REMOTE})).engine.spark is spark


@pytest.mark.parametrize(
    ("spark_settings", "cause"),
    [
        ({"engine": "embedded", "master": "yarn"}, "master has no effect"),
        ({"remote": "host:15002"}, "as in sc://host:15002"),
        ({"remote": REMOTE, "master": "yarn"}, "master is for the server"),
        ({"master": REMOTE}, "Give it as spark.remote"),
    ],
)
def test_settings_that_contradict_each_other_are_refused(tmp_path, spark_settings, cause):
    with pytest.raises(CreditlakeError, match=cause):
        configure(tmp_path, spark=spark_settings)


def test_the_embedded_engine_names_the_one_that_reaches_hadoop(tmp_path):
    conf = configure(tmp_path, lake="hdfs://namenode/lake", spark={"engine": "embedded"})
    with pytest.raises(CreditlakeError, match=r"Set spark\.engine to apache"):
        open_lake(conf).check_format()
