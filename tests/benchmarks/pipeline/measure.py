"""The time and peak memory of a fresh process."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Measured:
    seconds: float
    driver_mb: float
    """The peak resident memory of the driver's Python process."""

    total_mb: float
    """The same, summed over it, the JVM and the Python workers: shared pages count again."""

    output: str


def measure(label, module, *arguments):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    driver = total = 0
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as progress:
        began = time.perf_counter()
        process = psutil.Popen(command, stdout=output, stderr=progress)
        family = []
        while process.poll() is None:
            with suppress(psutil.Error):
                family = process.children(recursive=True)
                own = process.memory_info().rss
                driver = max(driver, own)
                total = max(total, own + sum(child.memory_info().rss for child in family))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.25)
        seconds = time.perf_counter() - began
        psutil.wait_procs(family, timeout=5)  # so that a dying JVM does not slow the next
        output.seek(0), progress.seek(0)
        said = progress.read()
        if process.returncode:
            print(said[-3000:], file=sys.stderr)
            raise subprocess.CalledProcessError(process.returncode, command)
        found = Measured(seconds, driver / 2**20, total / 2**20, output.read())
    jobs = [line.replace(" ended in", "") for line in said.splitlines() if " ended in " in line]
    print(
        f"  {label}: {seconds:.1f} s, driver {found.driver_mb:.0f} MB, all {found.total_mb:.0f} MB"
        + (f" ({', '.join(jobs)})" if jobs else ""),
        flush=True,
    )
    return found
