"""Each curve by each method, and its tables."""

import json
import math

import numpy as np
import pandas as pd

from creditcore.curves import CurveFit
from creditlake.lake.declarations import Table
from creditlake.pipeline.market.quotes import Named, Quotes, curve_quotes
from creditlake.pipeline.valuation.market import Rates
from creditlake.pipeline.valuation.rows import SmallTables
from creditlake.pipeline.valuation.settings import Settings
from creditlake.pipeline.valuation.tables import BOND_YIELDS, CURVE_FITS, DISCOUNT_CURVES
from creditlake.runtime.run import Run


def fit_curves(run: Run[Settings]) -> dict[Named, Rates]:
    """The curves of the selected method."""
    settings, tables, curves = run.conf.valuation.curves, SmallTables(), {}
    for (bank, name), quotes in curve_quotes(run).items():
        for method in dict.fromkeys([settings.method, *settings.compare]):
            selected = method == settings.method
            about = {"bank_id": bank, "curve": name, "method": method, "selected": selected}
            summary = {"quote_date": quotes.day, "quotes": len(quotes.rows)}
            try:
                fit = quotes.fit(method, settings)
            except ValueError as error:
                tables.add(CURVE_FITS, about | summary | {"reason": str(error)})
                if selected:
                    reason = f"The curve {name} cannot be fitted. {error}"
                    curves[bank, name] = Rates(None, reason=reason)
                    run.warn("curve_not_fitted", reason, bank)
                continue
            longest = float(quotes.as_bonds().maturities.max())
            summary |= {
                "longest_years": longest,
                "price_rmse": fit.price_rmse,
                "yield_rmse": fit.yield_rmse,
                "parameters": json.dumps(fit.parameters),
            }
            tables.add(CURVE_FITS, about | summary)
            for table, rows in _details(fit, quotes, longest).items():
                tables.add(table, rows.assign(**about))
            if selected:
                curves[bank, name] = Rates(fit.curve, longest)
    tables.write(run)
    return curves


def _details(fit: CurveFit, quotes: Quotes, longest: float) -> dict[Table, pd.DataFrame]:
    bonds, years = quotes.as_bonds(), np.arange(1, math.ceil(4 * longest) + 1) / 4
    points = {
        "years": years,
        "discount_factor": fit.curve.discount(years),
        "zero_rate": fit.curve.zero_rate(years),
        "forward_rate": fit.curve.forward_rate(years - 0.25, years),
    }
    priced = {
        "bond_id": quotes.rows["bond_id"].to_numpy(),
        "years": bonds.maturities,
        "price": bonds.prices,
        "fitted_price": fit.prices,
        "yield_to_maturity": bonds.yields(),
        "fitted_yield": fit.yields,
    }
    return {DISCOUNT_CURVES: pd.DataFrame(points), BOND_YIELDS: pd.DataFrame(priced)}
