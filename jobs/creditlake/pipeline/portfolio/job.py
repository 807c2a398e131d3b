"""The `portfolio` job: expected losses, and the loss distribution of each bank and of the pool."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import pandas as pd
from pyspark.sql import functions as F

from creditcore import portfolio as core
from creditlake.errors import ConfigurationError, CreditlakeError
from creditlake.lake.declarations import POOLED, Table
from creditlake.pipeline.market.members import members, refuse_absent
from creditlake.pipeline.portfolio import tables
from creditlake.pipeline.portfolio.book import by_obligor, read_book, refuse_incomplete
from creditlake.pipeline.portfolio.capital import write_capital
from creditlake.pipeline.portfolio.census import CENSUS
from creditlake.pipeline.portfolio.contributions import Totals, write_contributions
from creditlake.pipeline.portfolio.counterparties import (
    join_counterparties,
    may_be_shared,
    with_pool_rows,
)
from creditlake.pipeline.portfolio.estimates import estimate_dependence
from creditlake.pipeline.portfolio.facilities import with_discounted_loss
from creditlake.pipeline.portfolio.headline import compare_headlines
from creditlake.pipeline.portfolio.labels import checked_sectors, warn_of_unclassed
from creditlake.pipeline.portfolio.measures import read_off
from creditlake.pipeline.portfolio.methods import Method, OneFactor, method_for
from creditlake.pipeline.portfolio.reduce import Reducer, Summaries, reduce_book
from creditlake.pipeline.portfolio.settings import Settings
from creditlake.runtime import second_process
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import stack

OUTPUTS = tuple(table for table in vars(tables).values() if isinstance(table, Table))

_FEWEST_IN_TAIL = 50


def execute(run: Run[Settings]) -> None:
    settings = run.conf.portfolio
    book = read_book(run)
    sectors, estimated = checked_sectors(run, book), estimate_dependence(run, book)
    methods = {}
    for name, model in settings.models.items():
        with _naming_refusals(name, POOLED):
            methods[name] = method_for(model, estimated.get(name), sectors)
        if model.kind == "monte_carlo":
            _check_scenarios(run, name, model.scenarios)

    obligors = by_obligor(book, settings.irb.segments)
    may_share = may_be_shared(run, book)
    if may_share or any(model.contributions for model in settings.models.values()):
        obligors = run.keep(obligors)
    counted = obligors.withColumn("is_shared", F.lit(False))
    if may_share and (joined := join_counterparties(run, obligors)) is not None:
        obligors, counted = joined, with_pool_rows(joined)
    reducers: list[Reducer] = [CENSUS, *(method.reducer for method in methods.values())]
    reducers += [
        m.counting().reducer for n, m in methods.items() if settings.models[n].nth_to_default
    ]
    if books := reduce_book(counted, reducers, run.cores):
        census = CENSUS.merge([own[CENSUS] for own in books.values()])
        if census.incomplete:
            refuse_incomplete(run)
        warn_of_unclassed(run, census.unclassed)
    if run.conf.pool.require_all_banks:
        absent = (bank for bank in members(run) if bank not in books)
        refuse_absent(run, dict.fromkeys(absent, "has no live facility, and no exposures"))

    writes = [partial(run.write, tables.EXPECTED_LOSSES, with_discounted_loss(run, book))]
    if settings.irb.segments:
        writes.append(partial(write_capital, run, book))
    # The executors write these while the driver solves the models.
    with run.meanwhile(*writes):
        totals, risk = _write_measures(run, methods, books)
    if books and run.conf.is_superseded("portfolio.models"):
        compare_headlines(run, book, books[POOLED][methods["gumbel"].reducer], risk)
    if totals:
        write_contributions(run, book, obligors, totals)


def _write_measures(
    run: Run[Settings], methods: Mapping[str, Method], books: Mapping[str, Summaries]
) -> tuple[list[Totals], pd.DataFrame]:
    """Solve each model for each book. Returns the totals to share out, and `portfolio_risk`."""
    found: defaultdict[Table, list[pd.DataFrame]] = defaultdict(list)
    totals = []
    # The pool of one bank is that bank again.
    wanted = [(n, bank) for n in methods for bank in books if bank != POOLED or len(books) > 2]
    # This thread takes them from the back, and so stops at the first that is refused.
    solved = second_process.shared_out(
        {(n, b): partial(_solved, run.conf, n, b, methods[n], books[b]) for n, b in wanted[::-1]}
    )
    for name in methods:
        for bank, summaries in books.items():
            if (name, bank) in solved:
                rows, total, doubts = solved[name, bank]
                _pass_on(run, name, bank, doubts)
                _check_ceiling(run, name, bank, rows[tables.PORTFOLIO_RISK], summaries[CENSUS].loss)
            for table, own in rows.items():
                found[table].append(own.assign(bank_id=bank, model=name))
            if total is not None:
                totals.append(replace(total, bank_id=bank))
    for table, parts in found.items():
        if not (stacked := stack(parts)).empty:
            run.write(table, stacked)
    return totals, stack(found[tables.PORTFOLIO_RISK])


def _solved(
    conf: Settings, name: str, bank: str, method: Method, summaries: Summaries
) -> tuple[dict[Table, pd.DataFrame], Totals | None, list[Warning | str]]:
    """`_solve` with its warnings, since this may run in another process."""
    with _naming_refusals(name, bank), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", core.CoarseGridWarning)
        return *_solve(conf, name, method, summaries), [each.message for each in caught]


def _solve(
    conf: Settings, name: str, method: Method, summaries: Summaries
) -> tuple[dict[Table, pd.DataFrame], Totals | None]:
    settings, summary = conf.portfolio, summaries[method.reducer]
    model, losses = settings.models[name], method.solve(summary)
    rows = read_off(losses, settings, model, method, summaries)
    if not model.contributions:
        return rows, None
    level = settings.contribution_level
    figures = losses.std, losses.quantile(level), losses.expected_shortfall(level)
    tail = None
    needs_tail = settings.allocation == "euler" or conf.is_superseded("portfolio.allocation")
    if needs_tail and isinstance(method, OneFactor):
        tail = method.tail_contributor(summary, level, figures[1])
    return rows, Totals(POOLED, name, method.contributor(summary), tail, *figures)


def _check_scenarios(run: Run[Settings], name: str, scenarios: int) -> None:
    level = max(run.conf.portfolio.levels)
    if (beyond := round(scenarios * (1 - level))) < _FEWEST_IN_TAIL:
        run.warn(
            "few_scenarios",
            f"Model {name}: only {beyond} scenarios lie beyond the level {level}, too few even for "
            "its standard errors. Raise scenarios.",
        )


def _check_ceiling(
    run: Run[Settings], name: str, bank: str, risk: pd.DataFrame, ceiling: float
) -> None:
    """A Poisson obligor can default twice, which shows in a small or a weak book."""
    highest = risk["value"][risk["measure"].isin(["var", "expected_shortfall"])].max()
    is_poisson = run.conf.portfolio.models[name].kind in ("compound_poisson", "creditrisk_plus")
    if is_poisson and highest > ceiling:
        run.warn(
            "loss_above_maximum",
            f"Model {name} gives a loss of {highest:,.0f}, but all the obligors together can lose "
            f"only {ceiling:,.0f}: it lets each default many times. Use a copula for this book.",
            bank,
        )


def _pass_on(run: Run[Settings], name: str, bank: str, doubts: list[Warning | str]) -> None:
    coarse = [doubt for doubt in doubts if isinstance(doubt, core.CoarseGridWarning)]
    if coarse:
        run.warn("coarse_grid", f"Model {name}: {coarse[0]}", bank)
    for doubt in doubts:
        if doubt not in coarse:
            warnings.warn(doubt, stacklevel=1)


@contextmanager
def _naming_refusals(name: str, bank: str) -> Iterator[None]:
    """Turn the core's refusals into the run's, naming the model and the bank."""
    where = f"portfolio.models.{name}" + ("" if bank == POOLED else f", for {bank}")
    try:
        yield
    except ValueError as error:
        raise ConfigurationError(f"{where}: {error}") from error
    except core.AccuracyError as error:
        raise CreditlakeError(
            f"{where}: {error} Meanwhile, the other models run if this one is left out."
        ) from error
