from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from creditlake.runtime.imports import collect_seldom

collect_seldom()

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
def engine():
    """One embedded engine for all tests. Jobs run in this process find and use it."""
    from creditlake.engines.embedded import Embedded
    from creditlake.engines.settings import SparkSettings

    with Embedded(SparkSettings()) as started:
        yield started


@pytest.fixture(scope="session")
def spark(engine):
    return engine.spark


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


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "spark" in item.fixturenames:
            item.add_marker(pytest.mark.spark)
        if item.get_closest_marker("spark"):
            item.add_marker(pytest.mark.xdist_group("engine"))
        if item.path.is_relative_to(Path(__file__).parent / "deployment"):
            item.add_marker(pytest.mark.deployment)
