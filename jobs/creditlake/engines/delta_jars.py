"""Where Delta's jars come from: a named folder, an earlier download, or Maven."""

import os
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from urllib.parse import unquote, urlsplit

from creditlake.engines.cache import cache_folder
from creditlake.engines.settings import SparkSettings
from creditlake.errors import ConfigurationError
from creditlake.settings import is_uri

# Delta depends on these, but Spark ships them.
_IN_SPARK = (
    "org.apache.hadoop:hadoop-client-api",
    "org.apache.hadoop:hadoop-client-runtime",
    "org.apache.logging.log4j:log4j-api",
    "org.apache.logging.log4j:log4j-core",
    "org.apache.logging.log4j:log4j-slf4j2-impl",
    "org.apache.parquet:parquet-hadoop",
    "org.roaringbitmap:RoaringBitmap",
    "org.slf4j:slf4j-api",
    "com.fasterxml.jackson.core:jackson-annotations",
    "com.fasterxml.jackson.core:jackson-core",
    "com.fasterxml.jackson.core:jackson-databind",
    "com.fasterxml.jackson.datatype:jackson-datatype-jdk8",
    "com.google.code.findbugs:jsr305",
)


def delta_coordinate() -> str:
    spark = ".".join(version("pyspark").split(".")[:2])
    return f"io.delta:delta-spark_{spark}_2.13:{version('delta-spark')}"


def local_jars(settings: SparkSettings) -> list[str]:
    """The jars that need no download: those named, else those of an earlier one, else none."""
    named = settings.jars or tuple(filter(None, [os.environ.get("CREDITLAKE_JARS")]))
    if named:
        return [jar for location in named for jar in _jars_at(location)]
    with suppress(OSError):
        remembered = _manifest().read_text().splitlines()
        if all(Path(jar).is_file() for jar in remembered):
            return remembered
    return []


def jar_settings(settings: SparkSettings, is_local: bool) -> dict[str, str]:
    jars = local_jars(settings)
    if not jars:
        ivy = {"spark.jars.ivySettings": settings.ivy_settings} if settings.ivy_settings else {}
        excludes = ",".join(_IN_SPARK)
        return {"spark.jars.packages": delta_coordinate(), "spark.jars.excludes": excludes, **ivy}
    if is_local and not any(map(is_uri, jars)):
        return {"spark.driver.extraClassPath": os.pathsep.join(jars)}
    return {"spark.jars": ",".join(jars)}


def resolved_jars(resolved: str) -> list[str]:
    """Delta's among the jars that Ivy gave a session."""
    paths = [Path(unquote(urlsplit(uri).path)) for uri in resolved.split(",")]
    return [str(path) for path in paths if path.name.startswith(("io.delta_", "io.unitycatalog_"))]


def remember_jars(resolved: str) -> None:
    """Note where Ivy put Delta's jars, so that later starts need neither it nor a network."""
    # Only a shortcut: with a read-only home, the next start resolves them again.
    with suppress(OSError):
        manifest = _manifest()
        manifest.parent.mkdir(parents=True, exist_ok=True)
        draft = manifest.with_name(f"{manifest.name}.{os.getpid()}")
        draft.write_text("\n".join(resolved_jars(resolved)))
        draft.replace(manifest)


def _manifest() -> Path:
    return cache_folder() / f"{delta_coordinate().replace(':', '-')}.txt"


def _jars_at(location: str) -> list[str]:
    if is_uri(location):
        return [location]
    path = Path(location).absolute()
    jars = [path] if path.is_file() else sorted(path.glob("*.jar"))
    if not jars:
        raise ConfigurationError(
            f"No jar is at {location}. Fill it by `creditlake jars DIR` on a machine with "
            "internet, or unset spark.jars and CREDITLAKE_JARS to fetch them from Maven."
        )
    return [str(jar) for jar in jars]
