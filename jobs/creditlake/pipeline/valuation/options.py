"""The methods `longstaff_schwartz` and `tree`, which value the borrower's options."""

import hashlib
from collections.abc import Iterator
from typing import Any

import pandas as pd

from creditcore.valuation import (
    Collateral,
    Enforcement,
    LocalVolatility,
    SecuredLoan,
    longstaff_schwartz,
    regional_correlation,
    trinomial_tree,
)
from creditlake.pipeline.valuation.book import Book
from creditlake.pipeline.valuation.closed_form import needs_collateral
from creditlake.pipeline.valuation.rows import refuse


def screen(loans: pd.DataFrame, book: Book) -> None:
    if (segments := book.market.settings.options.segments) is not None:
        others = ~loans["segment"].isin(segments)
        refuse(loans, others, "Its segment is not in valuation.options.segments.", "not_applicable")
    needs_collateral(loans)


def screen_for_tree(loans: pd.DataFrame, book: Book) -> None:
    screen(loans, book)
    refuse(loans, loans["assets"] > 1, "It has several assets, and a tree one.", "not_applicable")


def by_simulation(loans: pd.DataFrame, book: Book) -> dict[str, Any]:
    settings, compiled = book.market.settings.options, book.market.compiled
    found = [
        longstaff_schwartz(loan, settings.paths, [settings.seed, _own_seed(row)], compiled=compiled)
        for row, loan in _secured_loans(loans, book)
    ]
    return dict(pd.DataFrame(map(vars, found)).to_dict("list"))


def by_tree(loans: pd.DataFrame, book: Book) -> dict[str, Any]:
    steps, compiled = book.market.settings.options.steps, book.market.compiled
    found = [
        trinomial_tree(loan, steps, compiled=compiled) for _, loan in _secured_loans(loans, book)
    ]
    return dict(pd.DataFrame(map(vars, found)).drop(columns="standard_error").to_dict("list"))


def _own_seed(row: Any) -> int:
    """From the loan's name alone, so that its neighbours in a partition change nothing."""
    return int.from_bytes(hashlib.sha256(f"{row.bank_id}\0{row.loan_id}".encode()).digest()[:16])


def _secured_loans(loans: pd.DataFrame, book: Book) -> Iterator[tuple[Any, SecuredLoan]]:
    settings, schedule, curve = book.market.settings, book.schedule(loans), book.market.discount
    within, across = settings.collateral.correlation, settings.collateral.cross_correlation
    surfaces = {
        kind: LocalVolatility(surface.years, surface.levels, surface.factors)
        for kind, surface in settings.collateral.local_volatility.items()
    }
    names = "value", "volatility", "carry", "senior_claims", "kind"
    columns = [book.properties[name].to_numpy() for name in names]
    regions = book.properties["region"].to_numpy()
    for place, row in enumerate(loans.itertuples()):
        own = book.places[row.loan_id]
        assets = [
            Collateral(value, sigma, carry + settings.discount_spread, senior, surfaces.get(kind))
            for value, sigma, carry, senior, kind in zip(
                *(column[own] for column in columns), strict=True
            )
        ]
        late_rate = row.interest_rate + row.penalty_rate
        loan = SecuredLoan(
            schedule.of_loan(place),
            assets,
            curve,
            Enforcement(row.enforcement_cost, row.enforcement_years, row.recourse, late_rate),
            regional_correlation(regions[own], within, across) if len(own) > 1 else None,
            row.prepayment_fee if settings.options.prepayment else None,
            settings.options.early_default,
            settings.options.decisions_per_year,
            row.defaulted,
        )
        yield row, loan
