"""The `valuation` job: what collateral and loans are worth."""
