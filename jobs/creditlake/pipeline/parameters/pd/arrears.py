"""PD by arrears: roll rates of each cell, and from them the PD of each band of the live book."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore.ratings import ARREARS_BANDS, RollRates, fit_roll_rates
from creditlake.errors import ConfigurationError
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.parameters.cells import cells
from creditlake.pipeline.parameters.pd.selection import is_assumed
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.parameters.tables.arrears import ARREARS_PDS, ROLL_RATES
from creditlake.pipeline.realised.tables.defaults import LIVE_BOOK, ROLL_COUNTS, arrears_band
from creditlake.runtime.editions import LATEST, differ
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import Cell, stack

_MONTHS = 120
_CELL = ["bank_id", "segment"]


@dataclass(frozen=True)
class Arrears:
    rows: pd.DataFrame
    """For `parameters`; none unless some segment uses this method."""

    pds: pd.DataFrame
    """The one-year rows of `arrears_pds`."""


def estimate_arrears(run: Run[Settings], observed: pd.DataFrame) -> Arrears:
    """Write `roll_rates` and `arrears_pds`. `observed` has each cell's plain PD."""
    rolls, is_used = run.fetch(ROLL_COUNTS), "arrears" in run.conf.parameters.pd.selected
    if rolls.empty:
        if is_used and len(observed):
            raise ConfigurationError("There are no roll_counts yet. Run the job realised again.")
        return Arrears(pd.DataFrame(), pd.DataFrame())
    fits = _fit(run, rolls)
    live = run.read(LIVE_BOOK).where(~F.col("in_default"))
    live = live.groupBy(*_CELL, arrears_band().alias("band")).agg(F.count("*").alias("n"))
    mixes = dict(cells(live.toArrow().to_pandas()))

    moves, terms, rows = [], [], []
    for cell, fit in fits.items():
        moves.append(fit.moves().assign(prudence=fit.prudence, **asdict(cell)))
        mix = (mixes[cell]["band"], mixes[cell]["n"]) if cell in mixes else ()
        rows.append({**asdict(cell), "method": "arrears", **asdict(fit.mean_pd(*mix))})
    for cell in dict.fromkeys([*fits, *mixes]):
        found = fits.get(cell, fits.get(Cell(POOLED, cell.segment)))
        if found and cell.segment != POOLED:
            bands = set(mixes[cell]["band"] if cell in mixes else ())
            terms.append(_term_structure(found, bands).assign(**asdict(cell)))
    structures = stack(terms)
    run.write(ROLL_RATES, stack(moves))
    run.write(ARREARS_PDS, structures)
    _warn(run, fits, mixes, observed)
    return Arrears(pd.DataFrame(rows if is_used else []), structures[structures["months"] == 12])


def _fit(run: Run[Settings], rolls: pd.DataFrame) -> dict[Cell, RollRates]:
    """A thin late band leans on the segment in other banks, and then on the other segments."""
    few, fits = run.conf.parameters.pd.few_defaults, {}
    by = [*_CELL, "from_days", "outcome", "to_days"]
    totals = rolls.groupby(by, dropna=False, as_index=False).agg({"n": "sum", "month": "max"})
    for cell, own in cells(rolls):
        same_bank, same_segment = (
            (totals[name] == value) | (value == POOLED) for name, value in asdict(cell).items()
        )
        fits[cell] = fit_roll_rates(
            own,
            totals[same_segment & ~same_bank],
            totals[~same_segment],
            few_defaults=few.below,
            prudence=few.confidence,
            correlation=few.correlation,
        )
    return fits


def _term_structure(fit: RollRates, live_bands: set[int]) -> pd.DataFrame:
    seen = (band for band, known in zip(ARREARS_BANDS, fit.is_seen, strict=True) if known)
    bands = sorted({0, *live_bands, *seen})
    rates = [fit.mean_pd([band]) for band in bands]
    ends = {"lower": [rate.lower for rate in rates], "upper": [rate.upper for rate in rates]}
    rows = fit.term_structure(_MONTHS)
    rows = rows[rows["days_past_due"].isin(bands)]
    return rows.merge(pd.DataFrame({"days_past_due": bands, "months": 12} | ends), how="left")


def _warn(
    run: Run[Settings],
    fits: Mapping[Cell, RollRates],
    mixes: Mapping[Cell, pd.DataFrame],
    observed: pd.DataFrame,
) -> None:
    settings = run.conf.parameters.pd
    is_old = run.conf.is_superseded("parameters.pd.method")
    for row in observed[observed["method"] == "observed"].itertuples():
        cell = Cell(row.bank_id, row.segment)
        if POOLED in (cell.bank_id, cell.segment) or is_assumed(run, cell.segment):
            continue
        if cell not in fits or cell not in mixes:
            continue
        messages = {}
        if settings.method_of(cell.segment) == "arrears":
            messages = _doubts(fits[cell], mixes[cell], cell.segment)
        elif is_old and cell.segment not in settings.segments:
            messages = _newer(fits[cell], mixes[cell], row.value)
        for code, message in messages.items():
            run.warn(code, message, cell.bank_id, cell.segment)


def _doubts(fit: RollRates, mix: pd.DataFrame, segment: str) -> dict[str, str]:
    messages = {}
    if fit.prudence:
        messages["few_defaults"] = (
            f"{fit.defaults:,} defaults in {fit.yearly.sum():,.0f} facility-months are too few, so "
            f"the PD of {fit.mean_pd(mix['band'], mix['n']).value:.2%} rests on Pluto and Tasche's "
            f"bound. Set assumptions.{segment}.pd if you know better."
        )
    unseen = mix[~fit.is_seen[[ARREARS_BANDS.index(band) for band in mix["band"]]]]
    if len(unseen):
        messages["unseen_arrears"] = (
            f"{unseen['n'].sum():,} live facilities are in a band of arrears that none has been "
            f"seen to leave (from {unseen['band'].min()} days). They take the PD of a milder band, "
            f"which is likely too low. Consider assumptions.{segment}.pd."
        )
    return messages


def _newer(fit: RollRates, mix: pd.DataFrame, observed: float) -> dict[str, str]:
    late = mix[mix["band"] > 0]
    figures = {"on average": fit.mean_pd(mix["band"], mix["n"]).value}
    if len(late):
        whom = f"for the {late['n'].sum():,} that are late"
        figures[whom] = fit.mean_pd(late["band"], late["n"]).value
    if not any(differ(observed, figure) for figure in figures.values()):
        return {}
    newer = " and ".join(f"{figure:.2%} {whom}" for whom, figure in figures.items())
    return {
        "edition_pd": f"The PD is {observed:.2%} for every facility. Edition {LATEST} goes by "
        f"arrears, and gives {newer}. Set `edition: {LATEST}` to use it."
    }


def apply_arrears(run: Run[Settings], pds: pd.DataFrame, live: DataFrame) -> DataFrame:
    """Gives each facility of a segment with this method the PD of its band."""
    settings = run.conf.parameters.pd
    used = [
        {**row, "arrears_band": row["days_past_due"], "by_band": row["pd"]}
        for row in pds.to_dict("records")
        if settings.method_of(row["segment"]) == "arrears" and not is_assumed(run, row["segment"])
    ]
    if not used:
        return live
    schema = "bank_id string, segment string, arrears_band long, by_band double"
    rows = live.join(F.broadcast(run.small_frame(used, schema)), [*_CELL, "arrears_band"], "left")
    return rows.withColumn("pd", F.coalesce("by_band", "pd")).select(*live.columns)
