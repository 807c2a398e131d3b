"""What was drawn before default, against how full the line was and how near the default."""

from creditlake.pipeline.parameters.tables.leq import LEQ_PROFILES
from creditlake.pipeline.report import charts as c
from creditlake.pipeline.report.blocks import BANK, SEGMENT, Chart, Section
from creditlake.pipeline.report.results import Results

_FIGURES = ("mean", "p10", "p25", "median", "p75", "p90")
_PROFILES = f"""
    SELECT bank_id, segment, dimension, band, n, {", ".join(_FIGURES)} FROM {{profiles}}
    WHERE measure = 'leq' AND dimension IN ('utilisation', 'months_to_default')
    ORDER BY bank_id, segment, dimension, position"""
_NOTE = (
    "The box holds half of the usable observations and the line four fifths; the bar is their "
    "median and the dot their mean. What lies beyond −100% or 200% is drawn at the edge."
)


def leq(results: Results) -> Section:
    rows = results.reduce(_PROFILES, "parameters", profiles=LEQ_PROFILES)
    blocks = []
    for dimension, title, axis in (
        ("utilisation", "LEQ against utilisation", "Share of the limit drawn, %"),
        ("months_to_default", "LEQ against the time to default", "Months before default"),
    ):
        if len(rows):
            own = rows[rows["dimension"] == dimension].drop(columns="dimension")
            own = own.assign(band=own["band"].map(_band))
            blocks.append(Chart(title, own, _boxes(axis), by=(BANK, SEGMENT), width=6, note=_NOTE))
    return Section("LEQ", "Drawings before default", blocks, results.why_empty("parameters"))


def _band(name: str) -> str:
    """`[0.1, 0.2)` as `10–20`."""
    if not name.startswith("["):
        return name
    return "–".join(f"{100 * float(edge):g}" for edge in name[1:-1].split(", "))


def _boxes(title: str) -> c.Spec:
    def y(field: str) -> c.Spec:
        return c.number(f"{field}_at", "LEQ", c.PERCENT)

    return {
        "transform": [
            {"calculate": f"clamp(datum.{name}, -1, 2)", "as": f"{name}_at"} for name in _FIGURES
        ],
        "encoding": {
            "x": c.label("band", title, axis={"labelAngle": 0, "labelOverlap": True}),
            "tooltip": c.tips(band="", n=",d", **dict.fromkeys(_FIGURES, c.PERCENT)),
        },
        "layer": [
            c.layer({"type": "rule", "color": c.GREY}, y=y("p10"), y2={"field": "p90_at"}),
            c.layer(
                {"type": "bar", "color": c.PALE, "size": 20}, y=y("p25"), y2={"field": "p75_at"}
            ),
            c.layer({"type": "tick", "color": c.INK, "size": 20, "thickness": 2}, y=y("median")),
            c.layer({"type": "circle", "color": c.RED, "opacity": 1}, y=y("mean")),
        ],
    }
