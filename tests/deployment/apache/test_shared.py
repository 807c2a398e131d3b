"""The tests of what leans most on an engine, on this one too."""

from tests.creditlake.lake.test_lake import *  # noqa: F403
from tests.creditlake.runtime.test_run import *  # noqa: F403
