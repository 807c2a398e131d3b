"""The banks that a pool is meant to cover."""

from collections.abc import Mapping

from creditlake.errors import ConfigurationError
from creditlake.lake.declarations import declared_in
from creditlake.pipeline.ingest import tables
from creditlake.pipeline.market.settings import MarketSettings
from creditlake.runtime.run import Run

_BOOKS = ("facilities", "exposures", "loans")
_MARKET = ("exchange_rates", "economy", "bonds", "yields", "cds_quotes", "price_indices")


def members(run: Run[MarketSettings]) -> list[str]:
    """All under `banks`, even one that has sent nothing, but not one with market data alone."""
    known = declared_in(tables)
    lenders = {bank for name in _BOOKS for bank in run.banks_with(known[name])}
    if lenders == set(run.conf.banks):
        return list(run.conf.banks)
    quoters = {bank for name in _MARKET for bank in run.banks_with(known[name])}
    return [bank for bank in run.conf.banks if bank in lenders or bank not in quoters]


def refuse_absent(run: Run[MarketSettings], reasons: Mapping[str, str]) -> None:
    """Stop if any bank has a reason for its absence."""
    if reasons:
        listed = "".join(f"\n  {bank} {reason}." for bank, reason in reasons.items())
        raise ConfigurationError(
            f"pool.require_all_banks is set, and the pool as of {run.conf.as_of} would lack:"
            f"{listed}\nHave that sent and run again, or take the bank out of `banks`."
        )
