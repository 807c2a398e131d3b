"""Checks that the sectors and segments in the configuration are those of the book."""

from collections.abc import Set

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditlake.errors import ConfigurationError
from creditlake.pipeline.portfolio.book import NO_SECTOR
from creditlake.pipeline.portfolio.settings import CreditRiskPlus, Model, MonteCarlo, Settings
from creditlake.runtime.run import Run


def checked_sectors(run: Run[Settings], book: DataFrame) -> list[str]:
    """Every sector that an obligor can have; none, to save a pass, if no setting names one."""
    settings = run.conf.portfolio
    named = {name: _named_sectors(model) for name, model in settings.models.items()}
    if not any(named.values()):
        return []
    sector = F.coalesce("sector", F.lit(NO_SECTOR))
    sectors = set(book.select(F.collect_set(sector)).collect()[0][0])
    for name, model in settings.models.items():
        rows = model.sectors if isinstance(model, MonteCarlo) else ()
        if rows and (lacking := sectors - set(rows)):
            raise ConfigurationError(
                f"portfolio.models.{name}: the book also has {_listed(lacking)}. Add each to "
                "sectors and to sector_correlation."
            )
        if unused := named[name] - sectors:
            run.warn(
                "unknown_sector",
                f"Model {name} names {_listed(unused)}, but the book has only {_listed(sectors)}.",
            )
    return sorted(sectors)


def warn_of_unclassed(run: Run[Settings], segments: Set[str]) -> None:
    if segments:
        run.warn(
            "no_asset_class",
            f"irb_capital leaves out {_listed(segments)}. Add each to portfolio.irb.segments.",
        )


def _named_sectors(model: Model) -> set[str]:
    if isinstance(model, MonteCarlo):
        return {*model.sectors, *model.correlation_by_sector}
    if not isinstance(model, CreditRiskPlus):
        return set()
    spread_over = {name for own in model.weights.values() for name in own}
    return {*model.weights, *(set(model.volatility_by_sector) - spread_over)}


def _listed(names: Set[str]) -> str:
    shown = ", ".join(f"'{name}'" for name in sorted(names)[:20])
    return shown + (f" and {len(names) - 20} more" if len(names) > 20 else "")
