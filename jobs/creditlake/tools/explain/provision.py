"""One facility's provision, month by month, from the tables that the job `provisions` wrote."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

from creditcore.provisions import losses_by_month
from creditlake.errors import CreditlakeError
from creditlake.lake.declarations import Table
from creditlake.lake.read_only import ReadOnlyLake
from creditlake.lake.selections import Selection
from creditlake.lake.sql_reader import HistoryGoneError
from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.ingest.tables.valuation import COLLATERAL
from creditlake.pipeline.market.economy import month_ends, month_number
from creditlake.pipeline.provisions import tables
from creditlake.pipeline.provisions.collateral import sales
from creditlake.pipeline.provisions.kernel import Basis, as_arrays
from creditlake.pipeline.provisions.outlooks import outlooks_of
from creditlake.pipeline.provisions.term_structures import Curves
from creditlake.pipeline.valuation.tables import COLLATERAL_FORWARDS, COLLATERAL_VALUES
from creditlake.runtime.past_runs import latest_jobs, recorded_jobs
from creditlake.runtime.run import Run
from creditlake.runtime.tables import JOB_STATUS
from creditlake.runtime.udfs import Cell
from creditlake.tools.published import published_reader

Record = dict[str, Any]

_SHOWN = ("default_chance", "lgd", "ead", "discount_factor", "expected_loss")


def explain_provision(current: Configuration, bank: str, facility_id: str) -> Record | None:
    """Its row of `provisions`, with each outlook's months. None if it has no provision."""
    lake = ReadOnlyLake(published_reader(current))
    own: Selection = {"as_of": [current.as_of], "scenario": [current.scenario]}
    if list(lake.fetch(JOB_STATUS, {**own, "job": ["provisions"]})["status"]) != ["done"]:
        return None
    job = latest_jobs(recorded_jobs(lake), current)["provisions"]
    conf = job.configuration(current)
    run = Run(conf, job.run_id, lake, lambda _: None, job.read | job.written)
    try:
        return _explained(run, bank, facility_id)
    except HistoryGoneError:
        return _explained(replace(run, pinned={}), bank, facility_id)


def _explained(run: Run[Configuration], bank: str, facility_id: str) -> Record | None:
    row = _rows(run, tables.PROVISIONS, bank, facility_id=[facility_id])
    if row.empty:
        return None
    stored = row.convert_dtypes(convert_integer=False).astype(
        {"stage": "Int64", "life_months": "Int64"}
    )
    found: Record = {k: None if pd.isna(v) else v for k, v in stored.to_dict("records")[0].items()}
    found = {name: found[name] for name in ("run_id", *tables.PROVISIONS.names[4:])}
    settings = run.conf.provisioning
    found |= {"standard": settings.standard, "pd_ratio": settings.staging.pd_ratio, "outlooks": []}
    if found["in_default"]:
        return found
    cell = Cell(bank, row["segment"].iloc[0])
    curves, paths = (
        _rows(run, table, bank, segment=[cell.segment])
        for table in (tables.PD_TERM_STRUCTURES, tables.OUTLOOK_PATHS)
    )
    basis = Basis(Curves.of_rows(curves), outlooks_of(paths, settings.weights), found["prepayment"])
    if found["lgd"] is None:
        basis = replace(basis, sale=sales(run, [cell])[cell])
        row = row.assign(**_collateral(run, bank, facility_id))
    given = as_arrays(row)
    terms = basis.curves.term_structures(given["pd_curve"], given["pd"])
    months = losses_by_month(basis.book(given), terms, list(basis.outlooks.values()))
    dates = month_ends(month_number(run.last_month_end) + months["month"])
    months["date"] = pd.Series(dates).dt.date
    for (name, weight), (_, own) in zip(
        settings.weights.items(), months.groupby("outlook"), strict=True
    ):
        losses = own["expected_loss"]
        sums = {"ecl_12_months": float(losses[:12].sum()), "ecl_lifetime": float(losses.sum())}
        lines = own[["month", "date", *_SHOWN]].to_dict("records")
        found["outlooks"].append({"outlook": name, "weight": weight, **sums, "months": lines})
    again = sum(each["weight"] * each["ecl_lifetime"] for each in found["outlooks"])
    # An account that does not lead to the stored figure is worse than none.
    if not math.isclose(again, found["ecl_lifetime"], rel_tol=1e-8, abs_tol=1e-6):
        raise CreditlakeError(
            f"This facility's terms do not give the `provisions` of run {run.run_id}. Run that "
            "job again."
        )
    return found


def _rows(run: Run[Configuration], table: Table, bank: str, **equal: list[str]) -> pd.DataFrame:
    where, version = run._view(table, [bank])
    return run.lake.fetch(table, where if version is None else {**where, **equal}, version)


def _collateral(run: Run[Configuration], bank: str, loan_id: str) -> dict[str, float]:
    assets = _rows(run, COLLATERAL_VALUES, bank, loan_id=[loan_id])
    ahead = _rows(run, COLLATERAL_FORWARDS, bank, collateral_id=list(assets["collateral_id"]))
    today = assets["value"].sum()
    values = [today, *ahead.groupby("years")[run.conf.provisioning.collateral.value].sum()]
    return {f"forward_{place}": value for place, value in enumerate(values)} | {
        "volatility": assets["value"] @ assets["volatility"] / today if today else 0,
        "senior": _rows(run, COLLATERAL, bank, loan_id=[loan_id])["senior_claims"].sum(),
    }
