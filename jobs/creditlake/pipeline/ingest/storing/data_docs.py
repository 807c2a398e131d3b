"""Great Expectations' Data Docs: a page for each delivery, and a list of them."""

import html
from collections.abc import Sequence
from typing import Any

from creditlake.lake.files import file_name
from creditlake.pipeline.ingest.checking.gate_calls import data_docs_page
from creditlake.pipeline.ingest.settings import Settings
from creditlake.runtime.run import Run
from creditlake.runtime.second_process import ask

_FOLDER = "_data_docs"


def write_data_docs(run: Run[Settings], verdicts: Sequence[dict[str, Any]]) -> None:
    files = run.lake.files
    for bank in dict.fromkeys(verdict["bank_id"] for verdict in verdicts):
        own = [verdict for verdict in verdicts if verdict["bank_id"] == bank]
        page = ask(data_docs_page, bank, run.run_id, own)
        files.write(f"{_FOLDER}/{file_name(bank)}/{run.run_id}.html", page.encode())
    pages = (file.path.partition("/")[2] for file in files.under(_FOLDER))
    newest = sorted((p for p in pages if "/" in p and p.endswith(".html")), key=_run, reverse=True)
    links = "".join(f'<li><a href="{p}">{p[:-5]}</a></li>\n' for p in map(html.escape, newest))
    index = (
        f'<!doctype html>\n<meta charset="utf-8"><title>Deliveries</title>\n<ul>\n{links}</ul>\n'
    )
    files.write(f"{_FOLDER}/index.html", index.encode())


def _run(page: str) -> str:
    return page.rpartition("/")[2]
