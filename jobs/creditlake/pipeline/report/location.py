"""Where the report goes."""

import hashlib
import re

from creditlake.errors import ConfigurationError
from creditlake.lake.access import Lake
from creditlake.pipeline.report.settings import Settings
from creditlake.runtime.run import Run


def file_name(name: str, ambiguous: bool = False) -> str:
    """A user's name as part of a file's. One that had to change is told apart by a hash."""
    safe = re.sub(r"[^\w-]+", "_", name)[:40]
    if safe == name and not ambiguous:
        return name
    return f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def report_location(conf: Settings) -> str:
    folder = conf.report.folder or f"{conf.lake.rstrip('/')}/_reports"
    return f"{folder.rstrip('/')}/{conf.as_of}-{file_name(conf.scenario)}.html"


def save_report(run: Run[Settings], page: str) -> None:
    location = report_location(run.conf)
    folder, _, name = location.rpartition("/")
    try:
        Lake(folder, run.lake.engine).files.write(name, page.encode())
    except OSError as error:
        cause = error.strerror or error
        raise ConfigurationError(
            f"Cannot write the report to {location}: {cause}. Point report.folder at a folder that "
            "you can write to, and run again with --only report."
        ) from error
    run.say(f"  {location}")  # the summary names it too, but a run with a refusal has none
