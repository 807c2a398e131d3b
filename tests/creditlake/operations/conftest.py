import uuid

import pytest


@pytest.fixture
def mounted(spark):
    """Gives a folder a URI that only Hadoop can follow, as one of HDFS or S3 is."""
    hadoop = spark.sparkContext._jsc.hadoopConfiguration()

    def mount(folder):
        name = f"m{uuid.uuid4().hex}"
        hadoop.set(f"fs.viewfs.mounttable.{name}.link./data", folder.parent.as_uri())
        return f"viewfs://{name}/data/{folder.name}"

    return mount
