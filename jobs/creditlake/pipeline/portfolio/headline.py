"""Under an earlier edition's models: what the latest edition's headline would be."""

import warnings

import pandas as pd
from pyspark.sql import DataFrame

from creditcore import portfolio as core
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.portfolio.estimates import default_correlation
from creditlake.pipeline.portfolio.settings import Settings
from creditlake.runtime.editions import LATEST, differ
from creditlake.runtime.run import Run


def compare_headlines(
    run: Run[Settings], book: DataFrame, summary: core.BookSummary, risk: pd.DataFrame
) -> None:
    """`summary` is the pool's, and `risk` the rows of `portfolio_risk`."""
    level = max(run.conf.portfolio.levels)
    shown = risk[
        (risk["bank_id"] == POOLED) & (risk["measure"] == "var") & (risk["level"] == level)
    ]
    old, found = shown.set_index("model")["value"]["gumbel"], default_correlation(run, book)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", core.CoarseGridWarning)
            new = core.summary_distribution(summary, found["model"], points=1024).quantile(level)
    except core.AccuracyError:
        return  # a comparison must not stop the run's own figures
    if differ(old, new):
        source = {"history": "the lake's", "basel": "Basel's"}[found["source"]]
        run.warn(
            "edition_portfolio",
            f"The loss at {level:.2%} is {old:,.0f} under gumbel, whose alpha is not calibrated. "
            f"Edition {LATEST} opens on gaussian, which gives {new:,.0f} for the same PDs and LGDs "
            f"at {source} correlation of {found['value']:.3g}. Set `edition: {LATEST}` to use it.",
        )
