"""Tests in this folder get Apache Spark, in their own process, in place of the embedded engine."""

import uuid

import pytest

from creditlake.engines.apache import Apache
from creditlake.engines.settings import SparkSettings
from tests.deployment.books import QUICK


@pytest.fixture(scope="session")
def engine():
    with Apache(SparkSettings(master="local[2]", conf=QUICK)) as started:
        yield started
        started.spark.stop()


@pytest.fixture(scope="session")
def spark(engine):
    return engine.spark


@pytest.fixture
def mounted(spark):
    """Gives a folder a URI that only Hadoop can follow, as one of HDFS is."""
    hadoop = spark.sparkContext._jsc.hadoopConfiguration()

    def mount(folder):
        name = f"m{uuid.uuid4().hex}"
        hadoop.set(f"fs.viewfs.mounttable.{name}.link./data", folder.parent.as_uri())
        return f"viewfs://{name}/data/{folder.name}"

    return mount
