"""The currencies that facilities may be in: those of which any bank has sent rates."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import pyarrow.compute as pc

from creditlake.engines.file_systems import Entry
from creditlake.errors import FileRefusedError
from creditlake.lake.access import Lake
from creditlake.pipeline.ingest.checking.delivery import Record, find_loads
from creditlake.pipeline.ingest.inputs import INPUTS
from creditlake.pipeline.ingest.parsing.wide_rates import on_driver
from creditlake.pipeline.ingest.settings import Settings
from creditlake.pipeline.ingest.sources.files import refusing
from creditlake.pipeline.ingest.sources.folders import Storage
from creditlake.pipeline.ingest.tables.currencies import EXCHANGE_RATES
from creditlake.pipeline.ingest.terms import Terms


def stored_currencies(conf: Settings, lake: Lake) -> set[str]:
    if lake.version(EXCHANGE_RATES) is None:
        return set()
    return set(lake.fetch(EXCHANGE_RATES, {"bank_id": list(conf.banks)})["currency"].unique())


def delivered_currencies(
    conf: Settings,
    storage: Storage,
    records: Sequence[Record],
    stored: Mapping[str, set[str]],
    queried: Callable[[Terms], Entry],
) -> set[str]:
    """Those of the rates that are about to be stored, so that facilities can come with them."""
    found: set[str] = set()
    rates = [source for source in INPUTS if source.table == EXCHANGE_RATES]
    for bank in conf.banks:
        own = [record for record in records if record["bank_id"] == bank]
        with suppress(FileRefusedError):  # the bank's delivery is about to be refused for it
            delivery = find_loads(conf, bank, storage, own, stored, queried, rates)
            for file in (file for load in delivery.loads for file in load.files):
                with refusing(file.name, file.terms):
                    for checked in on_driver(storage, file):
                        codes = checked.rows["currency"].filter(~checked.held)
                        found.update(pc.unique(codes).to_pylist())
    return found
