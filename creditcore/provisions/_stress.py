"""A book that runs off under each outlook, year by year."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from creditcore._arrays import whole
from creditcore._values import flags
from creditcore.provisions._book import Book
from creditcore.provisions._cycle import Outlook
from creditcore.provisions._losses import (
    LONG_RUN,
    CreditLosses,
    expected_credit_loss,
    months_of,
)
from creditcore.provisions._term_structures import TermStructures

_FLOWS = ("defaults", "defaulted_ead", "losses")
_STOCKS = ("performing_ead", "allowance")


def run_off(
    book: Book,
    terms: TermStructures,
    outlooks: Sequence[Outlook] = LONG_RUN,
    *,
    years: int = 3,
    lifetime: ArrayLike = True,
    losses: CreditLosses | None = None,
) -> pd.DataFrame:
    """What the book is expected to come to: a row for each outlook and `year`, today being 0.

    `defaults`, `defaulted_ead` and the undiscounted `losses` are those of the year. At its end,
    `performing_ead` is still owed, and `allowance` is the ECL of that under the same outlook: over
    the life where `lifetime` holds, and otherwise over twelve months. `lifetime` broadcasts
    against (outlook, year, facility). Pass the book's `losses` if they are at hand.
    """
    ends = whole("years", years, 0, 100) + 1
    shape = (len(outlooks), ends, len(book))
    for_life = np.broadcast_to(flags("lifetime", lifetime), shape)
    losses = losses or expected_credit_loss(book, terms, outlooks)
    sums = {name: np.zeros((len(outlooks), ends + 1)) for name in (*_FLOWS, *_STOCKS)}
    for each in months_of(book, terms, outlooks, 12 * ends):
        starts = np.arange(0, each.ead.shape[1], 12)
        exposed = each.defaults * each.ead
        lost, runs = exposed * each.lgd, np.arange(each.ead.shape[1]) < book.life[each.rows, None]
        for name, flow in zip(_FLOWS, (each.defaults * runs, exposed, lost), strict=True):
            sums[name][each.outlook, 1 : len(starts) + 1] += np.add.reduceat(flow.sum(0), starts)
        yearly = np.add.reduceat(lost * each.discount, starts, axis=1)
        whole_life = losses.lifetime_by_outlook[each.outlook, each.rows, None]
        rest = np.maximum(whole_life - yearly.cumsum(axis=1) + yearly, yearly)
        held = np.where(for_life[each.outlook][: len(starts), each.rows].T, rest, yearly)
        grown = np.exp(book._discount_rate[each.rows, None] * starts) * runs[:, starts]
        stocks = (each.there[:, starts] * each.ead[:, starts], held * grown)
        for name, stock in zip(_STOCKS, stocks, strict=True):
            sums[name][each.outlook, : len(starts)] += stock.sum(axis=0)
    outlook, year = np.indices(shape[:2]).reshape(2, -1)
    figures = {name: values[:, :ends].ravel() for name, values in sums.items()}
    return pd.DataFrame({"outlook": outlook, "year": year, **figures})
