"""The observed and the long-run PD, from the monthly default counts."""

from contextlib import suppress
from dataclasses import asdict

import pandas as pd

from creditcore.ratings import NoEstimate, long_run_pd, observed_pd, yearly_default_rates
from creditlake.pipeline.parameters.cells import cells
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.parameters.tables.pd import DEFAULT_RATES
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import stack


def segment_rates(run: Run[Settings], monthly: pd.DataFrame) -> pd.DataFrame:
    """Write `default_rates`, and return each cell's rows of `parameters`."""
    rows, years = [], []
    for cell, months in cells(monthly[monthly["performing"] > 0]):
        rates = {"observed": observed_pd(months["defaults"].sum(), months["performing"].sum())}
        with suppress(NoEstimate):  # if it is the selected method, the selection warns
            rates["long_run"] = long_run_pd(months)
        rows += [{**asdict(cell), "method": name, **asdict(rate)} for name, rate in rates.items()]
        years.append(yearly_default_rates(months).assign(**asdict(cell)))
    if years:
        run.write(DEFAULT_RATES, stack(years))
    found = pd.DataFrame(
        rows, columns=["bank_id", "segment", "method", "value", "lower", "upper", "n"]
    )
    return found.assign(includes=found["method"].map({"long_run": "sampling, cycle"}))
