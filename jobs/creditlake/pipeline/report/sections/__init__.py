"""The sections of the page, in their order. Each is a function of the run's results."""

from creditlake.pipeline.report.sections.banks import banks
from creditlake.pipeline.report.sections.leq import leq
from creditlake.pipeline.report.sections.lgd import lgd
from creditlake.pipeline.report.sections.losses import contributions, losses
from creditlake.pipeline.report.sections.overview import overview
from creditlake.pipeline.report.sections.parameters import parameters
from creditlake.pipeline.report.sections.quality import quality
from creditlake.pipeline.report.sections.valuation import curves, loans

SECTIONS = (overview, banks, lgd, losses, contributions, leq, parameters, curves, loans, quality)
