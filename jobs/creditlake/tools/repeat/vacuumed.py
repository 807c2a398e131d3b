"""Telling a vacuumed version from any other failure."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from creditlake.errors import CreditlakeError
from creditlake.runtime.past_runs import PastJob

_GONE = re.compile(
    "vacuumed|FILE_NOT_EXIST|FileNotFoundException|PATH_NOT_FOUND|DELTA_VERSION_NOT_FOUND|"
    "DELTA_TRUNCATED_TRANSACTION_LOG|DELTA_NO_RECREATABLE|No files in log segment|"
    "Invalid table version|Object at location .* not found"
)


def is_gone(error: BaseException) -> bool:
    return _GONE.search(str(error)) is not None


@contextmanager
def vacuum_explained(job: PastJob) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not is_gone(error):
            raise
        raise CreditlakeError(
            f"Run {job.run_id} cannot be repeated: {job.job} read a version of a table that has "
            "been vacuumed or deleted since. Restore the lake from a backup made before then. "
            f"({str(error).splitlines()[0][:300]})"
        ) from error
