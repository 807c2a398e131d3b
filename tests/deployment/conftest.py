import pytest

from tests.deployment.books import CREDITLAKE, ENVIRONMENT, QUICK, succeed, write_book, write_conf


@pytest.fixture(scope="session")
def banks(tmp_path_factory):
    return write_book(tmp_path_factory.mktemp("deliveries"))


@pytest.fixture(scope="session")
def jars(tmp_path_factory):
    """Fetched as on a machine where creditlake has never run."""
    folder = tmp_path_factory.mktemp("jars")
    env = {**ENVIRONMENT, "XDG_CACHE_HOME": str(folder / "cache")}
    succeed([*CREDITLAKE, "jars", folder], folder / "jars.log", env)
    return folder


@pytest.fixture(scope="session")
def local_lake(banks, jars, tmp_path_factory):
    """The tables of a plain `creditlake run`, which every other way to run must equal.

    It has only the folder of jars: no earlier download, and no way to Maven.
    """
    folder = tmp_path_factory.mktemp("local")
    conf = write_conf(folder, banks, spark={"conf": QUICK, "ivy_settings": "no-such-file.xml"})
    env = {**ENVIRONMENT, "XDG_CACHE_HOME": str(folder), "CREDITLAKE_JARS": str(jars)}
    succeed([*CREDITLAKE, "run", conf], folder / "run.log", env)
    return folder / "lake"
