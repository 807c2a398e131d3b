"""Dependence parameters from the banks' own yearly default counts."""

import pandas as pd

from creditcore import portfolio as core
from creditcore._arrays import Floats
from creditlake.errors import ConfigurationError
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.portfolio.methods import COPULAS
from creditlake.pipeline.portfolio.settings import Copula, Gaussian, Settings
from creditlake.pipeline.portfolio.tables import DEPENDENCE_ESTIMATES
from creditlake.pipeline.realised.tables.defaults import DEFAULT_COUNTS
from creditlake.runtime.run import Run

_ENOUGH_YEARS = 10


def estimate_dependence(run: Run[Settings]) -> dict[str, core.Dependence]:
    """Fit and record each model with `estimate: true`. The banks share one economy, and one fit."""
    wanted = {
        name: model
        for name, model in run.conf.portfolio.models.items()
        if isinstance(model, Copula | Gaussian) and model.estimate
    }
    if not wanted:
        return {}
    counts, models, rows = _pooled_years(run), {}, []
    for name, model in wanted.items():
        parameter = "correlation" if model.kind == "gaussian" else "alpha"
        try:
            fit = core.fit_dependence(COPULAS.get(model.kind, core.Gaussian), *counts)
        except ValueError as error:
            raise ConfigurationError(
                f"portfolio.models.{name}: {error} Set {parameter} in place of estimate."
            ) from error
        found = f"Model {name}: {parameter} {fit.value:.3g}"
        if not fit.converged:
            run.warn(
                "estimate_at_limit", f"{found} is the highest tried. Check the default counts."
            )
        elif fit.years < _ENOUGH_YEARS:
            run.warn(
                "short_history",
                f"{found} rests on {fit.years} years, and could be from {fit.lower:.3g} to "
                f"{fit.upper:.3g}. Try the upper end as well.",
            )
        models[name] = fit.model
        rows.append({**vars(fit), "bank_id": POOLED, "model": name, "parameter": parameter})
    run.write(DEPENDENCE_ESTIMATES, pd.DataFrame(rows))
    return dict(models)


def _pooled_years(run: Run[Settings]) -> tuple[Floats, Floats]:
    counts = run.fetch(DEFAULT_COUNTS, list(run.conf.banks))
    monthly = counts.groupby("month")[["performing", "defaults"]].sum()
    if not monthly.empty:
        months = pd.date_range(monthly.index[0], monthly.index[-1], freq="ME")
        monthly = monthly.reindex(months, fill_value=0)  # a year with a gap is then left out
    return core.yearly_counts(monthly["performing"], monthly["defaults"])
