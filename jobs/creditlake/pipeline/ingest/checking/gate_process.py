"""Great Expectations in a second process, which loads it while the first reads the deliveries.

It takes seconds to import, and a thread could not do that on another core.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, TypeVar

_T = TypeVar("_T")
_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _serve; _serve()"
_running: list[subprocess.Popen[bytes]] = []


@contextmanager
def started() -> Iterator[None]:
    """For a command that is about to ingest. A longer-lived program imports it once itself."""
    if not _running and "great_expectations" not in sys.modules and (os.cpu_count() or 1) > 1:
        with suppress(OSError):
            command, pipe = [sys.executable, "-c", _SERVE, *sys.path], subprocess.PIPE
            _running.append(
                subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
            )
    try:
        yield
    finally:
        stop()


def stop() -> None:
    while _running:
        with suppress(OSError), _running.pop() as process:
            process.kill()


def load() -> None:
    """Import it here, unless the second process does."""
    if not _running:
        import_module("creditchecks.gate")


def ask(function: Callable[..., _T], *arguments: Any) -> _T:
    """Call `function` there. If anything goes wrong it is called here, where its error shows."""
    from pyspark import cloudpickle

    for process in _running:
        assert process.stdin
        assert process.stdout
        with suppress(OSError, EOFError, pickle.PickleError):
            process.stdin.write(cloudpickle.dumps((function, arguments)))  # type: ignore[no-untyped-call]
            process.stdin.flush()
            return pickle.load(process.stdout)  # type: ignore[no-any-return]
    stop()
    return function(*arguments)


def _serve() -> None:
    import gc

    gc.disable()  # what it makes lasts, and it does not live long
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing printed passes for an answer
    import_module("creditchecks.gate")
    import_module("creditchecks.documents")
    gc.freeze()
    gc.enable()
    while True:
        function, arguments = pickle.load(sys.stdin.buffer)
        answers.write(pickle.dumps(function(*arguments)))
        answers.flush()
