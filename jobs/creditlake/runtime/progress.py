"""What a job is doing: on a terminal a live line, and in a log a plain one now and then."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LOG_SECONDS = 30.0


def to_stderr(message: str) -> None:
    print(f"{message}\n", end="", file=sys.stderr, flush=True)  # one write, whatever the thread


class Progress:
    def __init__(self) -> None:
        self._steps: list[str] = []

    @contextmanager
    def doing(self, step: str) -> Iterator[None]:
        self._steps.append(step)
        try:
            yield
        finally:
            self._steps.remove(step)

    @contextmanager
    def shown(self, job: str, say: Callable[[str], None]) -> Iterator[None]:
        began = time.monotonic()

        def state() -> str:
            return f"{job}: {', '.join(self._steps) or 'working'}, {time.monotonic() - began:.0f} s"

        with _live(state) if say is to_stderr and sys.stderr.isatty() else _logged(state, say):
            yield


@contextmanager
def _live(state: Callable[[], str]) -> Iterator[None]:
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots")

    def line() -> Spinner:
        spinner.update(text=Text(state()))
        return spinner

    console = Console(stderr=True, soft_wrap=True)
    with Live(console=console, get_renderable=line, transient=True, redirect_stdout=False):
        yield


@contextmanager
def _logged(state: Callable[[], str], say: Callable[[str], None]) -> Iterator[None]:
    done = threading.Event()

    def tell() -> None:
        while not done.wait(LOG_SECONDS):
            say(f"  {state()}")

    threading.Thread(target=tell, daemon=True).start()
    try:
        yield
    finally:
        done.set()
