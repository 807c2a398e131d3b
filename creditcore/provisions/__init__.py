"""Expected credit losses over a facility's life, under outlooks for the economy."""

from creditcore.provisions._book import Book, Security
from creditcore.provisions._cycle import Cycle, Outlook
from creditcore.provisions._link import Link, LinkFit, fit_link
from creditcore.provisions._losses import CreditLosses, expected_credit_loss, losses_by_month
from creditcore.provisions._movement import movement_steps
from creditcore.provisions._staging import Staging, lifetime_pd
from creditcore.provisions._stress import run_off
from creditcore.provisions._term_structures import TermStructures, migration_hazards

__all__ = [
    "Book",
    "CreditLosses",
    "Cycle",
    "Link",
    "LinkFit",
    "Outlook",
    "Security",
    "Staging",
    "TermStructures",
    "expected_credit_loss",
    "fit_link",
    "lifetime_pd",
    "losses_by_month",
    "migration_hazards",
    "movement_steps",
    "run_off",
]
