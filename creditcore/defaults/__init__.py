"""Default episodes and cures from a monthly panel.

Frames may have a `bank_id` column, in which case identifiers need only be unique within a bank.
"""

from creditcore.defaults._definition import DefaultDefinition
from creditcore.defaults._episodes import find_episodes
from creditcore.defaults._months import explain_months
from creditcore.defaults._obligors import obligor_defaults

__all__ = ["DefaultDefinition", "explain_months", "find_episodes", "obligor_defaults"]
