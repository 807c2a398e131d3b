"""The sections as one HTML file."""

import base64
import hashlib
import json
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from creditlake.lake.declarations import POOLED
from creditlake.pipeline.report.blocks import BANK, MODEL, SEGMENT, Block, Chart, Section
from creditlake.pipeline.report.charts import THEME
from creditlake.pipeline.report.results import Results
from creditlake.pipeline.report.vega import vega_script
from creditlake.pipeline.report.wording import HEADLINE

Choices = dict[str, list[str]]

_CHOICE_NAMES = {BANK: "Bank", SEGMENT: "Segment", MODEL: "Loss model"}


def render(results: Results, sections: Sequence[Section]) -> str:
    run = results.run
    shown = [[block for block in section.blocks if len(block.rows)] for section in sections]
    choices = _choices([block for blocks in shown for block in blocks])
    scripts = [vega_script(), _static("page.js")]
    digests = (hashlib.sha256(script.encode()).digest() for script in scripts)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.from_string(_static("page.html")).render(
        conf=run.conf,
        run_id=run.run_id,
        sources=results.states.values(),
        version=version("creditlake"),
        alerts=results.alerts(),
        sections=zip(sections, shown, strict=True),
        contents=sections,
        choices={key: (_CHOICE_NAMES[key], values) for key, values in choices.items()},
        parts=lambda block: list(_parts(block, choices)),
        drawing=lambda chart: _drawing(chart, choices),
        theme=THEME,
        style=_static("page.css"),
        scripts=scripts,
        # The browser runs these two and no other, and fetches nothing.
        allowed=" ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests),
    )


def _static(name: str) -> str:
    return (files("creditlake.pipeline.report") / "static" / name).read_text(encoding="utf-8")


def _choices(blocks: Sequence[Block]) -> Choices:
    """The values of each choice. The page opens on the first: a pool, or a model.

    That is `gaussian`, the one that is calibrated, or else the best served.
    """
    choices = {}
    for key in _CHOICE_NAMES:
        found = [name for b in blocks if key in b.by for name in b.rows[key].unique()]
        uses = {name: found.count(name) if key == MODEL else name == POOLED for name in found}
        if key == MODEL and HEADLINE in uses:
            uses[HEADLINE] = len(found) + 1
        if uses:
            choices[key] = [name for _, name in sorted((-n, name) for name, n in uses.items())]
    return choices


def _parts(block: Block, choices: Choices) -> Iterator[tuple[str, pd.DataFrame]]:
    """The rows for each choice, under the places of its values, such as `0,2`."""
    if not block.by:
        yield "", block.rows
        return
    shown = block.rows.drop(columns=list(block.by))
    places = [pd.Index(choices[key]).get_indexer(block.rows[key]) for key in block.by]
    for chosen, rows in shown.groupby(places):
        yield ",".join(map(str, chosen)), rows


def _drawing(chart: Chart, choices: Choices) -> dict[str, Any]:
    parts = {
        key: json.loads(rows.to_json(orient="values", double_precision=8))
        for key, rows in _parts(chart, choices)
    }
    columns = [name for name in chart.rows if name not in chart.by]
    return {"spec": chart.spec, "columns": columns, "parts": parts}
