"""How LGD is estimated (`parameters.lgd`)."""

from typing import Literal

from creditlake.config._section import Section


class LgdEstimation(Section):
    method: Literal["mean", "weighted_mean", "median"] = "mean"
