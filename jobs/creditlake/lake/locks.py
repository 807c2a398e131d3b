"""One run at a time on a lake."""

from __future__ import annotations

import random
import re
import socket
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path

import filelock

from creditlake.errors import CreditlakeError
from creditlake.lake.files import Files

EXPIRY_SECONDS = 300.0
RENEWAL_SECONDS = 15.0
_FOLDER = "_leases"


class FolderLock:
    """The operating system's lock, which ends with the process that holds it."""

    after_a_kill = ""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock = filelock.FileLock(folder / "_lock")

    def acquire(self, wait_seconds: float) -> bool:
        self._folder.mkdir(parents=True, exist_ok=True)
        try:
            self._lock.acquire(timeout=wait_seconds)
        except filelock.Timeout:
            return False
        return True

    def release(self) -> None:
        self._lock.release()


class Lease:
    """For a lake at a URI, where no lock ends with its process.

    A run writes a ticket of its own into `_leases`, lists that folder, and goes on only if no other
    live ticket is there. Of two runs, the one that lists later sees the other's ticket, so both
    cannot go on. That takes only a listing which shows every finished write. The holder renews its
    ticket, and one that is left to expire is a dead run's.
    """

    after_a_kill = f" A killed run's hold on the lake ends by itself within {EXPIRY_SECONDS:g} s."

    def __init__(self, files: Files) -> None:
        self._files = files
        host = re.sub(r"[^\w.-]", "", socket.gethostname())
        self._ticket = f"{_FOLDER}/on-{host}-{uuid.uuid4().hex}"
        self._renewed = 0.0
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def acquire(self, wait_seconds: float) -> bool:
        deadline = time.monotonic() + wait_seconds
        try:
            while not self._claim():
                if (left := deadline - time.monotonic()) <= 0:
                    return False
                time.sleep(min(random.uniform(0.5, 3), left))  # or two runs could tie for ever
        except OSError as error:
            raise CreditlakeError(
                f"Cannot write to the lake: {error}. Check `lake`, and that the engine has the "
                "connector and the credentials for its file system."
            ) from error
        self._renewer.start()
        return True

    def require_held(self) -> None:
        """Call before a write. Half of the expiry is left for that write to end in."""
        if self._has_lapsed():
            raise CreditlakeError(
                f"This run could not renew its lease on the lake for {EXPIRY_SECONDS / 2:g} s, so "
                "another may take it over. It has stopped writing. Run again."
            )

    def release(self) -> None:
        self._released.set()
        self._renewer.join()
        with suppress(Exception):  # then it expires, and the run's own error is not hidden
            self._files.delete(self._ticket)

    def _claim(self) -> bool:
        self._renew()
        tickets = {file.path: file.modified for file in self._files.under(_FOLDER)}
        now = tickets.pop(self._ticket)  # the store's clock, which all runs share
        if any(now - renewed < EXPIRY_SECONDS for renewed in tickets.values()):
            self._files.delete(self._ticket)
            return False
        for expired in tickets:
            self._files.delete(expired)
        return True

    def _renew(self) -> None:
        began = time.time()  # not the monotonic clock, which stands still while a machine sleeps
        self._files.write(self._ticket, b"")  # the one way to renew its time on an object store
        self._renewed = began

    def _keep_renewing(self) -> None:
        while not self._released.wait(RENEWAL_SECONDS) and not self._has_lapsed():
            with suppress(Exception):  # tried again until the lease lapses
                self._renew()

    def _has_lapsed(self) -> bool:
        return time.time() - self._renewed > EXPIRY_SECONDS / 2
