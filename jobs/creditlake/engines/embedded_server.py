"""Starting and stopping Sail. A process has one server, for as long as any run uses it."""

from __future__ import annotations

import atexit
import hashlib
import os
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock

from creditlake.engines.connect_client import connect_session, environment
from creditlake.engines.memory_guard import MemoryGuard
from creditlake.engines.port_seal import seal_port

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

_FOR_EVER = 2**31 - 1
_PREFIX = "creditlake-engine-"
_lock = threading.Lock()
_servers: list[Server] = []
"""The one server, once for each of its users."""


class Server:
    def __init__(self) -> None:
        self._stack = ExitStack()
        with ExitStack() as stack:
            self.folder = stack.enter_context(_private_folder())
            self.memory = MemoryGuard()
            self.spark = self._start(stack)
            stack.enter_context(self.memory.watching(self.spark.interruptAll))
            self._stack = stack.pop_all()
        atexit.register(self.stop)

    def _start(self, stack: ExitStack) -> SparkSession:
        from pysail.spark import SparkConnectServer
        from pyspark.sql.connect.client import DefaultChannelBuilder

        # A task gives up the interpreter at each call of Arrow, and then waits this long for it.
        stack.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(0.0002)
        with environment(self._sail_settings()):
            server = SparkConnectServer("127.0.0.1", 0)
        server.start()
        stack.callback(server.stop)
        assert server.listening_address is not None
        port = server.listening_address[1]
        # Nothing can connect once the port is sealed, so the one connection must never rest.
        options = [("grpc.client_idle_timeout_ms", _FOR_EVER), ("grpc.enable_http_proxy", 0)]
        channel = DefaultChannelBuilder(f"sc://127.0.0.1:{port}", options)
        spark: Any = stack.enter_context(connect_session(channel))
        spark.client.set_retry_policies([])
        spark.client.disable_reattachable_execute()
        # Noting where each column was built walks the stack, and tries to import IPython.
        spark.conf.set("spark.python.sql.dataFrameDebugging.enabled", "false")
        spark.conf.set("spark.sql.session.timeZone", "UTC")
        seal_port(port)
        return spark  # type: ignore[no-any-return]

    def _sail_settings(self) -> dict[str, str]:
        return {
            "RUST_LOG": "off",
            "SAIL_TELEMETRY__EXPORT_TRACES": "false",
            "SAIL_TELEMETRY__EXPORT_METRICS": "false",
            "SAIL_TELEMETRY__EXPORT_LOGS": "false",
            "SAIL_SPARK__SESSION_TIMEOUT_SECS": str(_FOR_EVER),
            "SAIL_EXECUTION__CHECKPOINT__PATH": (self.folder / "checkpoints").as_uri(),
            "SAIL_PARQUET__COMPRESSION": "snappy",
            "SAIL_RUNTIME__MEMORY_POOL__TYPE": "greedy",
            # The other half is for the UDFs, whose memory Sail does not count.
            "SAIL_RUNTIME__MEMORY_POOL__GREEDY__MAX_SIZE": str(self.memory.budget // 2),
            "SAIL_RUNTIME__TEMPORARY_FILES__PATHS": f'["{self.folder.as_posix()}"]',
        }

    def link_to(self, path: Path) -> str:
        link = self.folder / hashlib.sha256(os.fsencode(path)).hexdigest()[:24]
        with suppress(FileExistsError):
            link.symlink_to(path, target_is_directory=True)
        return link.as_posix()

    def stop(self) -> None:
        atexit.unregister(self.stop)
        self._stack.close()


def running() -> Server | None:
    return _servers[0] if _servers else None


@contextmanager
def shared_server() -> Iterator[Server]:
    with _lock:
        _servers.append(server := running() or Server())
    try:
        yield server
    finally:
        with _lock:
            _servers.pop()
            if not _servers:
                server.stop()


@contextmanager
def _private_folder() -> Iterator[Path]:
    """For spills and checkpoints, under a path that Sail does not misread."""
    is_plain = re.fullmatch(r"[\w./-]+", tempfile.gettempdir(), re.ASCII)
    parent = Path(tempfile.gettempdir() if is_plain else "/tmp")
    # A killed run leaves its folder, with banks' rows in it, and its lock free.
    for mark in parent.glob(f"{_PREFIX}*/in-use"):
        with suppress(OSError), FileLock(mark.with_name("lock"), timeout=0):
            shutil.rmtree(mark.parent)
    folder = tempfile.TemporaryDirectory("", _PREFIX, parent, ignore_cleanup_errors=True)
    with folder as name, FileLock(Path(name, "lock"), thread_local=False):
        Path(name, "in-use").touch()
        yield Path(name)
