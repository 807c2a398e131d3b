import io
import queue
import sys

from creditlake.runtime import progress
from creditlake.runtime.progress import Progress, to_stderr


def test_a_log_gets_plain_lines_that_name_the_step(monkeypatch):
    monkeypatch.setattr(progress, "LOG_SECONDS", 0.01)
    said, shown = queue.Queue(), Progress()
    with shown.doing("writing episodes"), shown.shown("realised", said.put):
        assert said.get(timeout=60).startswith("  realised: writing episodes, ")


def test_a_terminal_gets_a_live_line_under_the_messages(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    shown = Progress()
    with shown.doing("checking"), shown.shown("ingest", to_stderr):
        to_stderr("  alpha: [3] facilities")
    assert "ingest: checking, 0 s" in screen.getvalue()
    assert "  alpha: [3] facilities\n" in screen.getvalue()
    assert "\x1b[2K" in screen.getvalue()  # the line is erased
