import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from creditlake.pipeline.report.location import report_location

_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browse():
    """Opens a configuration's report offline, and notes each error and each request."""
    found = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "chrome"])), None)
    if found is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=_QUIET)

        def open_report(conf, **options):
            page = browser.new_page(offline=True, **options)
            page.set_default_timeout(60_000)
            seen = SimpleNamespace(page=page, faults=[], requests=[])
            page.on("pageerror", lambda error: seen.faults.append(str(error)))
            page.on("console", lambda message: seen.faults.append(message.text))
            page.on("request", lambda request: seen.requests.append(request.url))
            page.goto(Path(report_location(conf)).as_uri())
            return seen

        yield open_report
        browser.close()
