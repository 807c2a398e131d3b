"""How PD, LGD and LEQ are estimated (`parameters`), or set by judgement (`assumptions`)."""

import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, ValidationError, ValidationInfo, field_validator

from creditlake.engines.settings import SparkSettings
from creditlake.errors import ConfigurationError
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.parameters.settings.leq import LeqEstimation
from creditlake.pipeline.parameters.settings.lgd import LgdEstimation
from creditlake.pipeline.parameters.settings.pd import PdEstimation
from creditlake.pipeline.realised import settings as realised
from creditlake.pipeline.realised.settings import Policy
from creditlake.runtime.settings import not_the_pool
from creditlake.settings import Date, Location, Name, Section, Share, is_uri


class Assumption(Section):
    """Parameters of one segment that are set by judgement, in place of any estimate."""

    pd: Share | None = None
    lgd: float | None = Field(default=None, ge=0, le=2)
    leq: float | None = Field(default=None, ge=0, le=2)


class Estimation(realised.GridEstimation):
    pd: PdEstimation = PdEstimation()
    lgd: LgdEstimation = LgdEstimation()
    leq: LeqEstimation = LeqEstimation()


class Settings(realised.Settings):
    assumptions: Annotated[dict[str, Assumption], AfterValidator(not_the_pool)] = {}
    parameters: Estimation = Estimation()
