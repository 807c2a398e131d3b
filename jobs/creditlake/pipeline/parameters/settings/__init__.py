"""How PD, LGD and LEQ are estimated (`parameters`), or set by judgement (`assumptions`)."""

from typing import Annotated

from pydantic import AfterValidator, Field

from creditlake.pipeline.parameters.settings.leq import LeqEstimation
from creditlake.pipeline.parameters.settings.lgd import LgdEstimation
from creditlake.pipeline.parameters.settings.pd import PdEstimation
from creditlake.pipeline.realised import settings as realised
from creditlake.runtime.settings import not_the_pool
from creditlake.settings import Section, Share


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
