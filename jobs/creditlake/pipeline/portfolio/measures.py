"""What is read from one model's distribution of one book, as rows of the small tables."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from creditcore import portfolio as core
from creditlake.lake.declarations import Table
from creditlake.pipeline.portfolio.census import CENSUS
from creditlake.pipeline.portfolio.methods import Method
from creditlake.pipeline.portfolio.reduce import Summaries
from creditlake.pipeline.portfolio.settings import Model, Portfolio
from creditlake.pipeline.portfolio.tables import (
    LOSS_CHECKS,
    LOSS_DISTRIBUTION,
    NTH_TO_DEFAULT,
    PORTFOLIO_RISK,
    TRANCHE_LOSSES,
)


def read_off(
    losses: core.LossDistribution,
    settings: Portfolio,
    model: Model,
    method: Method,
    summaries: Summaries,
) -> dict[Table, pd.DataFrame]:
    """The rows of each table, without `bank_id` and `model`."""
    summary, ead = summaries[method.reducer], summaries[CENSUS].ead
    sample = summary if isinstance(summary, core.SimulatedLosses) else None
    loss, probability = losses.condensed(settings.distribution_rows)
    cumulative = np.minimum(np.cumsum(probability), 1)
    quantiles = {level: losses.quantile(level) for level in settings.levels}
    errors = [losses.grid_error(level) / value for level, value in quantiles.items() if value > 0]
    checks = {
        **asdict(losses.checks),
        "obligors": summaries[CENSUS].obligors,
        "ead": ead,
        "grid_error": max(errors, default=0.0),
        "poisson_error_bound": summary.error_bound if model.kind == "compound_poisson" else None,
    }
    found: dict[Table, Any] = {
        PORTFOLIO_RISK: _risk(losses, settings.levels, sample),
        LOSS_DISTRIBUTION: {"loss": loss, "probability": probability, "cumulative": cumulative},
        LOSS_CHECKS: [checks],
        TRANCHE_LOSSES: _tranches(losses, settings, ead, sample) if ead > 0 else [],
        NTH_TO_DEFAULT: _nth_to_default(model.nth_to_default, method.counting(), summaries),
    }
    return {table: pd.DataFrame(rows) for table, rows in found.items()}


def _risk(
    losses: core.LossDistribution, levels: Sequence[float], sample: core.SimulatedLosses | None
) -> pd.DataFrame:
    rows: list[tuple[str, float | None, float, float | None]] = [
        ("expected_loss", None, losses.mean, None),
        ("std", None, losses.std, sample.std_error() if sample else None),
    ]
    for level in levels:
        noise = sample.quantile_error(level) if sample else None
        tail_noise = sample.shortfall_error(level) if sample else None
        rows += [
            ("var", level, losses.quantile(level), noise),
            ("expected_shortfall", level, losses.expected_shortfall(level), tail_noise),
            ("economic_capital", level, losses.economic_capital(level), noise),
        ]
    return pd.DataFrame(rows, columns=["measure", "level", "value", "standard_error"])


def _tranches(
    losses: core.LossDistribution,
    settings: Portfolio,
    ead: float,
    sample: core.SimulatedLosses | None,
) -> list[dict[str, Any]]:
    rows = []
    for name, tranche in settings.tranches.items():
        low, high = tranche.attachment * ead, tranche.detachment * ead
        expected = losses.tranche_loss(low, high)
        rows.append(
            {
                "tranche": name,
                "attachment": low,
                "detachment": high,
                "expected_loss": expected,
                "loss_rate": expected / (high - low),
                "hit_probability": 1 - losses.cdf(low),
                "standard_error": sample.tranche_error(low, high) if sample else None,
            }
        )
    return rows


def _nth_to_default(
    ranks: Sequence[int], counting: Method, summaries: Summaries
) -> list[dict[str, Any]]:
    if not ranks:
        return []
    summary = summaries[counting.reducer]
    defaults = counting.solve(summary)
    sample = summary if isinstance(summary, core.SimulatedLosses) else None
    return [
        {
            "n": n,
            "probability": 1 - defaults.cdf(n - 0.5),
            "standard_error": sample.probability_error(n - 0.5) if sample else None,
        }
        for n in sorted(set(ranks))
    ]
