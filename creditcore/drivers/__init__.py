"""Risk drivers, as the models of PD, LGD and LEQ all take them."""

from creditcore.drivers._coding import Driver

__all__ = ["Driver"]
