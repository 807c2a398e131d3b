import uuid
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Public data and published results, which are not ours to redistribute."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("the reference data is not in ../shared")
    return folder


@pytest.fixture(scope="session")
def spark():
    """One session for all tests. Jobs run in this process find and use it."""
    from creditlake.engines.apache_session import spark_session
    from creditlake.engines.settings import SparkSettings

    small = {"spark.driver.memory": "3g", "spark.sql.shuffle.partitions": "2"}
    session = spark_session(SparkSettings(master="local[2]", conf=small), brief=True)
    yield session
    session.stop()


@pytest.fixture(scope="session")
def demo(spark, tmp_path_factory):
    """The demo, run once for all tests, which only read it.

    Has `path`, of its conf.yaml; `conf`, those settings; and `out` and `err`, what it printed.
    """
    from creditlake.pipeline.configuration import load_configuration
    from tests.commands import creditlake

    path = tmp_path_factory.mktemp("demo") / "conf.yaml"
    done = creditlake("demo", path.parent)
    assert done.status == 0, done.err
    return SimpleNamespace(path=path, conf=load_configuration(path), out=done.out, err=done.err)


@pytest.fixture
def mounted(spark):
    """Gives a folder a URI that only Hadoop can follow, as one of HDFS or S3 is."""
    hadoop = spark.sparkContext._jsc.hadoopConfiguration()

    def mount(folder):
        name = f"m{uuid.uuid4().hex}"
        hadoop.set(f"fs.viewfs.mounttable.{name}.link./data", folder.parent.as_uri())
        return f"viewfs://{name}/data/{folder.name}"

    return mount


def pytest_collection_modifyitems(items):
    for item in items:
        if "spark" in item.fixturenames:
            item.add_marker(pytest.mark.spark)
