"""The pieces of Vega-Lite that the sections share.

They are plain mappings: building and validating them with Altair would take longer than the rest
of the job.
"""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

from creditlake.lake.declarations import POOLED

Spec = dict[str, Any]

INK, BLUE, PALE, GREY, RED = "#1c2b3a", "#2a6fb0", "#a9c8e4", "#98a4b0", "#c8452f"
_SERIES = [BLUE, "#e08a2e", "#3a9a7a", RED, "#8465ad", "#b59a2f", "#5bb4cf", "#cf6fa0", "#7a8793"]
PERCENT, MONEY = "~%", "~s"
_IN_FULL = {PERCENT: ".2%", MONEY: ",.0f"}

THEME: Spec = {
    "background": None,
    "font": "'Segoe UI', Helvetica, Arial, sans-serif",
    "view": {"stroke": None, "continuousHeight": 220},
    "mark": {"color": BLUE},
    "range": {"category": _SERIES},
    "axis": {
        "domainColor": "#c9d1d9",
        "tickColor": "#c9d1d9",
        "gridColor": "#edf0f3",
        "labelColor": "#51606f",
        "titleColor": "#51606f",
        "labelFontSize": 11,
        "titleFontWeight": "normal",
        "labelLimit": 150,
    },
    "axisQuantitative": {"tickCount": 6},
    "legend": {
        "orient": "top",
        "title": None,
        "labelFontSize": 11,
        "columns": 5,
        "offset": 6,
        "symbolLimit": 0,
    },
}


def number(field: str, title: str | None, form: str, **scale: Any) -> Spec:
    axis: Spec = {"format": form}
    if form == MONEY:  # a banker's billion, not a physicist's giga
        axis["labelExpr"] = "datum.value ? replace(replace(datum.label, 'G', 'bn'), 'M', 'm') : '0'"
    return {"field": field, "type": "quantitative", "title": title, "axis": axis, "scale": scale}


def label(field: str, title: str | None = None, **more: Any) -> Spec:
    """Names, in the order of the rows."""
    return {"field": field, "type": "nominal", "title": title, "sort": None, **more}


def bank_colours(banks: Iterable[str], pool: bool) -> Spec:
    """A scale that gives a bank one colour in every chart."""
    colours = dict(zip(sorted(banks), cycle(_SERIES), strict=False))
    colours |= {POOLED: INK} if pool else {}
    return {"domain": list(colours), "range": list(colours.values())}


def a_row_each(field: str, pixels: int) -> Spec:
    """Has the page set the height by the number of names."""
    return {"usermeta": {"field": field, "pixels": pixels}}


def tips(**forms: str) -> list[Spec]:
    """A tooltip: each field with its format, which for text is empty."""
    return [
        {"field": field, "title": field.replace("_", " ")}
        | ({"type": "quantitative", "format": _IN_FULL.get(form, form)} if form else {})
        for field, form in forms.items()
    ]


def layer(mark: str | Spec, only: str | None = None, **encoding: Any) -> Spec:
    """`only` names a field: the rows without it are left to other layers."""
    rows = {"transform": [{"filter": {"field": only, "valid": True}}]} if only else {}
    return {"mark": mark, "encoding": encoding, **rows}


def lines(x: Spec, y: Spec, series: str, **colour: Any) -> Spec:
    forms = {series: "", **{axis["field"]: axis["axis"]["format"] for axis in (x, y)}}
    line = {"type": "line", "strokeWidth": 2}
    return layer(line, y["field"], x=x, y=y, color=label(series, **colour), tooltip=tips(**forms))


def intervals(name: str, low: str = "lower", high: str = "upper") -> Spec:
    """A dot and its range for each `name`, coloured by `role`."""
    roles = {"usual": BLUE, "main": INK, "outlier": RED, "borrowed": GREY}
    scale = {"domain": list(roles), "range": list(roles.values())}
    shared: Spec = {
        "y": label(name, axis={"ticks": False, "domain": False, "labelPadding": 8}),
        "color": label("role", scale=scale, legend=None),
        "tooltip": tips(**{name: ""}, **dict.fromkeys(["value", low, high], PERCENT), n=",d"),
    }

    def x(field: str) -> Spec:
        along = number(field, None, PERCENT, zero=False, padding=10)
        return along | {"axis": {"format": PERCENT, "tickCount": 4, "labelSeparation": 6}}

    bar = {"type": "rule", "strokeWidth": 3, "opacity": 0.45}
    dot = {"type": "circle", "size": 70, "opacity": 1}
    guide = layer({"type": "rule", "color": GREY, "strokeDash": [3, 3]}, x=x("value"))
    guide["transform"] = [{"filter": {"field": "role", "equal": "main"}}]
    ranges = layer(bar, x=x("from"), x2={"field": "to"}, **shared)
    ranges["transform"] = [  # a figure without a range keeps its row, with a bar of no length
        {"calculate": f"isValid(datum.{end}) ? datum.{end} : datum.value", "as": drawn}
        for end, drawn in ((low, "from"), (high, "to"))
    ]
    return {"layer": [guide, ranges, layer(dot, x=x("value"), **shared)], **a_row_each(name, 24)}
