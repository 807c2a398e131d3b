"""Twelve-month and lifetime expected credit losses. Nothing holds all facilities × months."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from creditcore._arrays import Floats, Ints
from creditcore.provisions._book import MOST_MONTHS, Book
from creditcore.provisions._cycle import Outlook, weights_of
from creditcore.provisions._term_structures import Risks, TermStructures, blocks

LONG_RUN = (Outlook(),)


@dataclass(frozen=True, eq=False)
class CreditLosses:
    """The first two have a figure a facility, and weigh those that have a row an outlook too."""

    twelve_months: Floats
    lifetime: Floats
    twelve_months_by_outlook: Floats
    lifetime_by_outlook: Floats


@dataclass(frozen=True, eq=False)
class Months:
    """Some `rows` of a book under one outlook, with a column a month."""

    rows: Ints
    outlook: int
    there: Floats
    defaults: Floats
    lgd: Floats
    ead: Floats
    discount: Floats
    discounted_ead: Floats


def months_of(
    book: Book, terms: TermStructures, outlooks: Sequence[Outlook], most: int = MOST_MONTHS
) -> Iterator[Months]:
    risks = Risks(terms, book.prepayment)
    for rows, months in blocks(book.life, most):
        ead, discount = book._exposures(rows, months), book._discounts(rows, months)
        chances = risks.chances(rows, months, [outlook.pd for outlook in outlooks])
        lgds, discounted = book._lgds(rows, ead, [each.lgd for each in outlooks]), ead * discount
        for number, ((there, defaults), lgd) in enumerate(zip(chances, lgds, strict=True)):
            yield Months(rows, number, there, defaults, lgd, ead, discount, discounted)


def expected_credit_loss(
    book: Book, terms: TermStructures, outlooks: Sequence[Outlook] = LONG_RUN
) -> CreditLosses:
    """Σ q(m)·LGD(m)·EAD(m)·(1 + i/12)^−m, over the first twelve months and over the life.

    q(m) is the chance that the next default falls in month m, before any prepayment. The sum is
    worked out for each outlook and then weighted, never on a mean outlook.
    """
    weights = weights_of(outlooks)
    soon, later = np.zeros((2, len(outlooks), len(book)))
    for each in months_of(book, terms, outlooks):
        factors = (each.defaults, each.lgd, each.discounted_ead)
        for sums, span in ((soon, np.s_[:, :12]), (later, np.s_[:, 12:])):
            sums[each.outlook, each.rows] = np.einsum("ij,ij,ij->i", *(f[span] for f in factors))
    later += soon
    return CreditLosses(weights @ soon, weights @ later, soon, later)


def losses_by_month(
    book: Book, terms: TermStructures, outlooks: Sequence[Outlook] = LONG_RUN
) -> pd.DataFrame:
    """The terms of that sum for a book of one facility: a row for each outlook and month."""
    if len(book) != 1:
        raise ValueError(f"Pass a book of one facility, not of {len(book)}.")
    weights_of(outlooks)
    return pd.concat(
        [
            pd.DataFrame(
                {
                    "outlook": each.outlook,
                    "month": np.arange(1, book.life[0] + 1),
                    "default_chance": each.defaults[0],
                    "lgd": each.lgd[0],
                    "ead": each.ead[0],
                    "discount_factor": each.discount[0],
                    "expected_loss": (each.defaults * each.lgd * each.discounted_ead)[0],
                }
            )
            for each in months_of(book, terms, outlooks)
        ],
        ignore_index=True,
    )
