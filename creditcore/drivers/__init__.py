"""Risk drivers, as the models of PD, LGD and LEQ all take them."""

from creditcore.drivers._coding import Driver
from creditcore.drivers._extremes import ExtremeValueWarning

__all__ = ["Driver", "ExtremeValueWarning"]
