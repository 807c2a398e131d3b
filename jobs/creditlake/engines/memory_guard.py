"""Keeping the embedded engine, whose UDFs run in this process, from filling the machine."""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from creditlake.errors import ConfigurationError

_MB = 2**20
_SHARE = 0.6
_PAST_SAVING = 1.4
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


class MemoryGuard:
    """`budget` is the bytes by which the process may grow."""

    def __init__(self) -> None:
        self._process = psutil.Process()
        self._start = self._process.memory_info().rss
        self.budget = _named_budget() or int(_SHARE * self._free())
        self.alarm = False
        """Set when work is interrupted."""

        self.refusal = (
            f"This book needs more than the {self.budget // _MB:,} MB that the embedded engine may "
            "use here. Free some memory, raise CREDITLAKE_MEMORY_MB, or set spark.engine to "
            "apache, which can spill all its work. Then run again: the lake is unharmed."
        )

    @contextmanager
    def watching(self, interrupt: Callable[[], object]) -> Iterator[None]:
        done = threading.Event()

        def watch() -> None:
            while not done.wait(0.1):
                grown = self._process.memory_info().rss - self._start
                if self.alarm and grown > _PAST_SAVING * self.budget + 200 * _MB:
                    # A running UDF cannot be interrupted, and a lake survives a kill.
                    print(f"creditlake: {self.refusal}", file=sys.stderr, flush=True)
                    os._exit(1)
                if grown > self.budget:
                    self.alarm = True
                    with suppress(Exception):
                        interrupt()

        thread = threading.Thread(target=watch, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def _free(self) -> int:
        free: int = psutil.virtual_memory().available
        for file in _CONTAINER_LIMITS:
            with suppress(OSError, ValueError):
                free = min(free, int(Path(file).read_text()) - self._start)
        return free


def _named_budget() -> int | None:
    if not (text := os.environ.get("CREDITLAKE_MEMORY_MB")):
        return None
    if not text.isdecimal() or not int(text):
        raise ConfigurationError(f"CREDITLAKE_MEMORY_MB is '{text}'. Give megabytes, as in 8000.")
    return int(text) * _MB
