"""One bank of the demo keeps its own register of defaults, and has approved parameters."""

from creditcore.defaults import DefaultDefinition, find_episodes
from creditlake.demo.book import GRADES, MONTHS
from creditlake.demo.plan import Demo
from creditlake.pipeline.ingest.tables.history import DEFAULTS, EXPOSURES

_PDS = dict(zip(GRADES, [0.03, 0.06, 0.1, 0.15, 0.3], strict=True))
_LGDS = {"mortgage": 0.08, "consumer": 0.45, "credit_line": 0.45}


def add_own_figures(demo: Demo) -> None:
    tables = demo.banks["cedar"]
    owners = tables["facilities"][["facility_id", "obligor_id", "segment", "sector"]]
    panel = tables["balances"].merge(owners, on="facility_id")
    register = find_episodes(panel, DefaultDefinition(min_amount=100))
    tables[DEFAULTS.name] = register[DEFAULTS.names[1:]]

    in_default = register["facility_id"][register["outcome"] == "open"]
    is_live = (panel["date"] == MONTHS[-1]) & panel["status"].isin(["normal", "watch"])
    live = panel[is_live & ~panel["facility_id"].isin(in_default) & (panel["drawn"] > 0)]
    live = live.assign(pd=live["rating"].map(_PDS), loss=live["drawn"] * live["segment"].map(_LGDS))
    book = live.groupby("obligor_id", as_index=False).agg(
        ead=("drawn", "sum"), pd=("pd", "max"), loss=("loss", "sum"), sector=("sector", "first")
    )
    book["lgd"] = book["loss"] / book["ead"]
    tables[EXPOSURES.name] = book.round({"ead": 2, "lgd": 4})[
        ["obligor_id", "ead", "pd", "lgd", "sector"]
    ]
