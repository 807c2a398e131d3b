"""The tables that describe the runs."""

from creditlake.lake.declarations import AS_OF, RUN_ID, SCENARIO, Column, Table
from creditlake.lake.format import PACKAGE_VERSION

_JOB = Column("job", "string", "The job.")

RUNS = Table(
    "runs",
    "log",
    "One row for each job that a run ended.",
    (
        RUN_ID,
        AS_OF,
        SCENARIO,
        _JOB,
        Column("status", "string", "`done`, `skipped`, `refused` (a delivery) or `failed`."),
        Column("message", "string", "Why the job was not done."),
        Column("started_at", "timestamp", "When the job began."),
        Column("finished_at", "timestamp", "When it ended."),
        Column("configuration", "string", "The settings as JSON, defaults filled, but `spark`."),
        PACKAGE_VERSION,
        Column("table_versions", "string", "The Delta version of each table read, as JSON."),
        Column("versions_written", "string", "That of each result table that it wrote, as JSON."),
        Column("engine", "string", "`embedded`, `apache` or `connect`."),
        Column("engine_version", "string", "Sail's or Spark's; null if the job did not start it."),
        Column("library_versions", "string", "Those of Python and the libraries, as JSON."),
    ),
    key=("run_id", "job"),
)

JOB_STATUS = Table(
    "job_status",
    "result",
    "The latest state of each job. Results are whole only while their job is `done`.",
    (
        _JOB,
        Column("status", "string", "As in `runs`, or `running`, which a killed job stays."),
        Column("changed_at", "timestamp", "When the status was set."),
    ),
    key=("job",),
)

WARNINGS = Table(
    "warnings",
    "result",
    "What to know before relying on the figures, from the latest run of each job.",
    (
        _JOB,
        Column("segment", "string", "The segment concerned, or `ALL`."),
        Column("code", "string", "A fixed name for the kind of warning."),
        Column("message", "string", "The cause and the remedy."),
    ),
)

PUBLISHED = Table(
    "published",
    "log",
    "The Delta versions that belong together, replaced in one commit when a run's jobs have ended.",
    (
        Column("table_name", "string", "The table."),
        Column("as_of", "date", "The reporting date whose rows are meant; null for an input."),
        Column("scenario", "string", "Their scenario; null for an input."),
        Column("version", "long", "The version at which to read them."),
        Column("job", "string", "The job that wrote them; null for a record of the runs."),
        Column("published_at", "timestamp", "When that date and scenario were last published."),
    ),
    key=("table_name", "as_of", "scenario"),
)
