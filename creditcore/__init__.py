"""The mathematics of creditlake: arrays and pandas in, frozen results out. No Spark, no files.

The public names are those that each subpackage lists in `__all__`.
"""

from creditcore._arrays import PositionWarning
from creditcore._rates import UnitWarning, high_rates

__all__ = ["PositionWarning", "UnitWarning", "high_rates"]
