"""The JVM that a local session starts: where it is, its options, and why it failed."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from creditlake.engines.delta_jars import delta_coordinate
from creditlake.errors import CreditlakeError

_JAVA_REMEDY = (
    "Install Java 17 or 21 (on Debian: apt-get install openjdk-17-jre-headless), and put it on "
    "PATH or name its folder in JAVA_HOME."
)


def find_java() -> str:
    home = os.environ.get("JAVA_HOME")
    java = shutil.which("java", path=str(Path(home, "bin")) if home else None)
    if java is None:
        where = f"JAVA_HOME ({home}) holds no bin/java" if home else "no `java` is on PATH"
        raise CreditlakeError(f"Apache Spark needs Java, and {where}. {_JAVA_REMEDY}")
    return java


def java_options() -> str:
    # Left small, the space for classes costs a full collection each time it grows.
    options = ["-XX:+UseParallelGC", "-XX:MetaspaceSize=512m"]
    # The best compiler would spend a third of a run on Spark's planner. Only code that works row by
    # row gets past these counts.
    counts = {
        "Invocation": 200_000,
        "MinInvocation": 50_000,
        "Compile": 400_000,
        "BackEdge": 200_000,
    }
    options += [f"-XX:Tier4{name}Threshold={count}" for name, count in counts.items()]
    if sys.platform == "linux":
        options.append("-XX:+UseTransparentHugePages")
    return " ".join(options)


def driver_memory() -> str:
    """A quarter of the machine, from 2 to 16 GB. Spark's own 1 GB is too little for one JVM."""
    if not hasattr(os, "sysconf"):
        return "2g"
    gigabytes = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"{min(max(round(gigabytes / 4), 2), 16)}g"


def log_path() -> Path:
    if named := os.environ.get("CREDITLAKE_SPARK_LOG"):
        return Path(named)
    handle, name = tempfile.mkstemp(prefix="creditlake-spark-", suffix=".log")
    os.close(handle)
    return Path(name)


def why_not_started(java: str, log: Path) -> str:
    text = log.read_text(errors="replace")
    if re.search(r"unresolved dependency|download failed|Ivy settings", text, re.IGNORECASE):
        return (
            f"Delta's jars ({delta_coordinate()}) could not be fetched from Maven. Without "
            "internet, name a folder that holds them in spark.jars or CREDITLAKE_JARS, or your "
            f"own repository in spark.ivy_settings. Spark's log is {log}."
        )
    banner = subprocess.run([java, "-version"], capture_output=True, text=True, check=False).stderr
    found = re.search(r'version "(\d+)', banner)
    if found is None or int(found[1]) not in (17, 21):
        return f"Spark did not start on {java}. {_JAVA_REMEDY} Spark's log is {log}."
    return f"Spark did not start. Check the `spark` settings. Its log, {log}, ends:\n{text[-600:]}"
