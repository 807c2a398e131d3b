"""The `valuation` job: curves, hazards and regions on the driver, collateral and loans in UDFs."""

from creditcore import high_rates
from creditlake.pipeline.ingest.tables import valuation as inputs
from creditlake.pipeline.valuation import tables as results
from creditlake.pipeline.valuation.curves import fit_curves
from creditlake.pipeline.valuation.hazards import fit_hazards
from creditlake.pipeline.valuation.market import bank_markets
from creditlake.pipeline.valuation.regions import fit_regions
from creditlake.pipeline.valuation.settings import Settings
from creditlake.pipeline.valuation.stages import value_book
from creditlake.runtime.run import NothingToDo, Run

OUTPUTS = (
    results.CURVE_FITS,
    results.DISCOUNT_CURVES,
    results.BOND_YIELDS,
    results.DEFAULT_TIMES,
    results.HAZARD_CURVES,
    results.SIMULATED_DEFAULTS,
    results.REGION_VALUES,
    results.REGION_FORWARDS,
    results.COLLATERAL_VALUES,
    results.COLLATERAL_FORWARDS,
    results.LOAN_VALUES,
    results.VALUATION_TOTALS,
)

_BOOK = (inputs.LOANS, inputs.COLLATERAL)
_MARKET = (inputs.PRICE_INDICES, inputs.BONDS, inputs.YIELDS, inputs.CDS_QUOTES)


@high_rates()  # the gate has judged the units, and warned of the doubtful
def execute(run: Run[Settings]) -> None:
    has_book = any(map(run.has, _BOOK))
    if not (has_book or any(map(run.has, _MARKET)) or run.conf.valuation.credit.ratings):
        raise NothingToDo("no bank has sent loans, collateral or market data")
    curves = fit_curves(run)
    issuers, regions = fit_hazards(run, curves), fit_regions(run, curves)
    if has_book:
        value_book(run, bank_markets(run, curves, issuers, regions))
