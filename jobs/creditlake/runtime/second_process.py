"""A second interpreter, for work in Python that a thread could not do on another core.

It loads Great Expectations, which takes seconds, while the first reads the deliveries. Later it
takes its share of small estimates from the embedded engine, whose tasks share one interpreter.
"""

import gc
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any, TypeVar

from creditlake.runtime.imports import collect_seldom, deferred

_K = TypeVar("_K")
_T = TypeVar("_T")
_SERVE = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _serve; _serve()"
_running: list[subprocess.Popen[bytes]] = []
_turn = threading.Lock()


@contextmanager
def started() -> Iterator[None]:
    """For a command that is about to ingest. A longer-lived program imports what it needs once."""
    if not _running and "great_expectations" not in sys.modules and (os.cpu_count() or 1) > 1:
        with suppress(OSError):
            command, pipe = [sys.executable, "-c", _SERVE, *sys.path], subprocess.PIPE
            _running.append(
                subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
            )
    try:
        yield
    finally:
        _stop()


def is_running() -> bool:
    return bool(_running)


def ask(function: Callable[..., _T], *arguments: Any, wait: bool = True) -> _T:
    """Call `function` there, or else here: if there is none, or it is busy and we do not `wait`.

    So `function` must only return something. If it fails there it is called here, where that shows.
    """
    if _running and _turn.acquire(blocking=wait):
        try:
            with suppress(_Failed):
                return _answer(function, arguments)
        finally:
            _turn.release()
    return function(*arguments)


def load(module: str) -> None:
    """If it is idle, have it import a module now, and not when work waits for it."""

    def there() -> None:
        try:
            with suppress(_Failed):
                _answer(lambda: import_module(module).__name__, ())
        finally:
            _turn.release()

    if _running and _turn.acquire(blocking=False):
        threading.Thread(target=there, daemon=True).start()


def shared_out(works: Mapping[_K, Callable[[], _T]]) -> dict[_K, _T]:
    """What each gives. The second process takes them from the front, and this thread the rest."""
    left, found = deque(works), {}

    def there() -> None:
        with suppress(IndexError, _Failed), _turn:  # what it leaves undone is done here
            while _running:
                key = left.popleft()
                found[key] = _answer(works[key], ())

    thread = threading.Thread(target=there, daemon=True)
    thread.start()
    for key in reversed(list(works)):
        try:
            left.remove(key)
        except ValueError:
            break
        found[key] = works[key]()
    thread.join()
    return {key: found[key] if key in found else work() for key, work in works.items()}


class _Failed(Exception):
    """The second process gave no answer, and has been ended."""


def _answer(function: Callable[..., _T], arguments: tuple[Any, ...]) -> _T:
    from pyspark import cloudpickle

    try:
        process: Any = _running[0]
        process.stdin.write(cloudpickle.dumps((function, arguments)))  # type: ignore[no-untyped-call]
        process.stdin.flush()
        return pickle.load(process.stdout)  # type: ignore[no-any-return]
    except Exception as error:
        _stop()
        raise _Failed from error


def _stop() -> None:
    with suppress(IndexError, OSError), _running.pop() as process:
        process.kill()


def _serve() -> None:
    from pyspark import cloudpickle

    collect_seldom()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing printed passes for an answer
    # Great Expectations loads these for a few expectations, and they take a third of its time.
    with deferred("altair", "scipy.stats"):
        import_module("creditchecks.gate")
        import_module("creditchecks.documents")
    gc.freeze()
    while True:
        function, arguments = pickle.load(sys.stdin.buffer)
        answers.write(cloudpickle.dumps(function(*arguments)))  # type: ignore[no-untyped-call]
        answers.flush()
