"""The sections of the page, in their order. Each is a function of the run's results."""

from creditlake.report.sections.banks import banks
from creditlake.report.sections.leq import leq
from creditlake.report.sections.lgd import lgd
from creditlake.report.sections.losses import contributions, losses
from creditlake.report.sections.overview import overview
from creditlake.report.sections.parameters import parameters
from creditlake.report.sections.quality import quality
from creditlake.report.sections.valuation import curves, loans

SECTIONS = (overview, banks, lgd, losses, contributions, leq, parameters, curves, loans, quality)
