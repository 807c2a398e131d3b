"""Portfolio loss: dependence between defaults, loss distributions, contributions and capital."""

from creditcore.portfolio._cells import BetaSeverity
from creditcore.portfolio._dependence import (
    Clayton,
    Comonotonic,
    Dependence,
    Frank,
    Gaussian,
    Gumbel,
    Independent,
    StudentT,
)
from creditcore.portfolio._distribution import (
    AccuracyError,
    Checks,
    CoarseGridWarning,
    LossDistribution,
)
from creditcore.portfolio._loss import loss_distribution, nth_to_default, summary_distribution
from creditcore.portfolio._summary import BookSummary, summarise

__all__ = [
    "AccuracyError",
    "BetaSeverity",
    "BookSummary",
    "Checks",
    "Clayton",
    "CoarseGridWarning",
    "Comonotonic",
    "Dependence",
    "Frank",
    "Gaussian",
    "Gumbel",
    "Independent",
    "LossDistribution",
    "StudentT",
    "loss_distribution",
    "nth_to_default",
    "summarise",
    "summary_distribution",
]
