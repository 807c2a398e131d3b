"""The tables of estimates. `live` reads the live book with all that it needs."""

from creditlake.pipeline.parameters.tables import arrears, estimates, leq, lgd, pd

__all__ = ["arrears", "estimates", "leq", "lgd", "pd"]
