"""How PD is estimated (`parameters.pd`)."""

from typing import Literal

from creditlake.config._section import Section


class PdEstimation(Section):
    method: Literal["observed"] = "observed"
