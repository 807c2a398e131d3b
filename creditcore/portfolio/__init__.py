"""Portfolio loss: dependence between defaults, loss distributions, contributions and capital."""

from creditcore.portfolio._basel_3_1 import (
    FlooredInputs,
    defaulted_capital,
    floored_inputs,
    output_floor,
    standardised_weight,
)
from creditcore.portfolio._calibration import DependenceFit, fit_dependence, yearly_counts
from creditcore.portfolio._capital import discounted_expected_loss, irb_capital, irb_correlation
from creditcore.portfolio._cells import BetaSeverity
from creditcore.portfolio._contributions import Allocation, Contributions, risk_contributions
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
from creditcore.portfolio._euler import EulerAllocation, TailLosses, shortfall_contributions
from creditcore.portfolio._loss import loss_distribution, nth_to_default, summary_distribution
from creditcore.portfolio._poisson import (
    compound_poisson,
    creditrisk_plus,
    creditrisk_plus_contributions,
    poisson_error_bound,
)
from creditcore.portfolio._sectors import SectorSummary
from creditcore.portfolio._simulation import SectorSimulation, SimulatedLosses
from creditcore.portfolio._summary import BookSummary, summarise

__all__ = [
    "AccuracyError",
    "Allocation",
    "BetaSeverity",
    "BookSummary",
    "Checks",
    "Clayton",
    "CoarseGridWarning",
    "Comonotonic",
    "Contributions",
    "Dependence",
    "DependenceFit",
    "EulerAllocation",
    "FlooredInputs",
    "Frank",
    "Gaussian",
    "Gumbel",
    "Independent",
    "LossDistribution",
    "SectorSimulation",
    "SectorSummary",
    "SimulatedLosses",
    "StudentT",
    "TailLosses",
    "compound_poisson",
    "creditrisk_plus",
    "creditrisk_plus_contributions",
    "defaulted_capital",
    "discounted_expected_loss",
    "fit_dependence",
    "floored_inputs",
    "irb_capital",
    "irb_correlation",
    "loss_distribution",
    "nth_to_default",
    "output_floor",
    "poisson_error_bound",
    "risk_contributions",
    "shortfall_contributions",
    "standardised_weight",
    "summarise",
    "summary_distribution",
    "yearly_counts",
]
