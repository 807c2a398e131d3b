"""The sections of the page, in their order. Each is made from the run's results, or is None."""

from creditlake.pipeline.report.sections.banks import banks
from creditlake.pipeline.report.sections.leq import leq
from creditlake.pipeline.report.sections.lgd import lgd
from creditlake.pipeline.report.sections.losses import contributions, losses
from creditlake.pipeline.report.sections.overview import overview
from creditlake.pipeline.report.sections.parameters import parameters
from creditlake.pipeline.report.sections.provisions import capital, provisions
from creditlake.pipeline.report.sections.quality import quality
from creditlake.pipeline.report.sections.valuation import curves, loans

SECTIONS = (
    *(overview, banks, provisions, lgd, losses, contributions, capital),
    *(leq, parameters, curves, loans, quality),
)
