"""The hazard rates of each issuer and rating, and their tables."""

import hashlib
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from creditcore.curves import Curve
from creditcore.ratings import HazardCurve, TwoHazardsWarning, hazards_from_bonds, hazards_from_cds
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.ingest.tables.valuation import BONDS, CDS_QUOTES
from creditlake.pipeline.market.quotes import Named, Quotes, latest_quotes, seen_by, up_to_date
from creditlake.pipeline.valuation.market import Issuer, Rates, riskless_rates
from creditlake.pipeline.valuation.rows import SmallTables
from creditlake.pipeline.valuation.settings import Credit, Settings
from creditlake.pipeline.valuation.tables import DEFAULT_TIMES, HAZARD_CURVES, SIMULATED_DEFAULTS
from creditlake.runtime.run import Run


def fit_hazards(run: Run[Settings], curves: Mapping[Named, Rates]) -> dict[Named, Issuer]:
    """An issuer with both has the hazards of its swaps rather than of its bonds."""
    settings, tables, issuers = run.conf.valuation, SmallTables(), {}
    for rating, chance in settings.credit.ratings.items():
        about: dict[str, Any] = {"bank_id": POOLED, "source": "rating", "name": rating}
        _describe(tables, about, HazardCurve.from_pd(chance), settings.credit)
    for source, table in (("bond", BONDS), ("cds", CDS_QUOTES)):
        for (bank, name), quotes in latest_quotes(run, up_to_date(run, table), "issuer"):
            about = {"bank_id": bank, "source": source, "name": name, "quote_date": quotes.day}
            try:
                curve = riskless_rates(seen_by(bank, curves, settings), settings).curve
                recovery, hazards = _implied(source, quotes, curve, settings.credit)
            except ValueError as error:
                tables.add(DEFAULT_TIMES, about | {"reason": str(error)})
                message = f"The {source} quotes of {name} give no hazard rates. {error}"
                run.warn("hazards_not_fitted", message, bank)
                continue
            _describe(tables, about | {"recovery": recovery}, hazards, settings.credit)
            for years in hazards.years[~np.isnan(hazards.other_hazards)]:
                message = (
                    f"Two hazards fit the bond of {name} at {years:.4g} years, and the lesser is "
                    "used: see hazard_curves.other_hazard. Send cds_quotes to settle it."
                )
                run.warn("two_hazards", message, bank)
            issuers[bank, name] = Issuer(source, hazards)
    tables.write(run)
    return issuers


def _implied(
    source: str, quotes: Quotes, curve: Curve, settings: Credit
) -> tuple[float, HazardCurve]:
    if source == "bond":
        with warnings.catch_warnings(action="ignore", category=TwoHazardsWarning):  # the run warns
            hazards = hazards_from_bonds(quotes.as_bonds(), curve, settings.recovery)
        return settings.recovery, hazards
    rows = quotes.rows
    recovery, *others = rows["recovery"].dropna().unique().tolist() or [settings.recovery]
    if others:
        raise ValueError("The tenors assume different recoveries. Send one for them all.")
    return recovery, hazards_from_cds(
        rows["years"], rows["spread"], curve, recovery, convention=settings.cds_convention
    )


def _describe(
    tables: SmallTables, about: dict[str, Any], curve: HazardCurve, settings: Credit
) -> None:
    times = np.array([curve.mean_time_to_default, curve.time_to_default(0.5)])
    mean, median = np.where(np.isfinite(times), times, np.nan)
    chance = float(curve.default_probability(1))
    tables.add(DEFAULT_TIMES, about | {"pd": chance, "mean_years": mean, "median_years": median})
    steps = {"years": curve.years, "hazard": curve.hazards, "survival": curve.survival(curve.years)}
    tables.add(HAZARD_CURVES, pd.DataFrame(steps | about | {"other_hazard": curve.other_hazards}))
    if count := settings.simulated_defaults:
        # Its own stream, so that other issuers' quotes do not move its draws.
        own = hashlib.sha256("{bank_id}\0{source}\0{name}".format_map(about).encode())
        survival, years = curve.simulate(count, [settings.seed, int.from_bytes(own.digest()[:8])])
        draws: dict[str, Any] = {"draw": np.arange(1, count + 1), "survival": survival}
        draws["years"] = np.where(np.isfinite(years), years, np.nan)
        tables.add(SIMULATED_DEFAULTS, pd.DataFrame(draws | about))
