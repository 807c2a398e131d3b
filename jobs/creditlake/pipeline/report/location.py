"""Where the report goes."""

from creditlake.errors import ConfigurationError
from creditlake.lake.access import Lake
from creditlake.lake.files import file_name
from creditlake.pipeline.report.settings import Settings
from creditlake.runtime.run import Run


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
