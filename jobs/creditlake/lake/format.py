"""The format of a lake, which rises only when an earlier release could no longer read it."""

from creditlake.lake.declarations import Column, Table

FORMAT_VERSION = 1
PACKAGE_VERSION = Column("package_version", "string", "The version of creditlake.")

LAKE_FORMAT = Table(
    "lake_format",
    "log",
    "The format of the lake. A release refuses a lake of a newer format than its own.",
    (Column("format_version", "long", "The format."), PACKAGE_VERSION),
)
