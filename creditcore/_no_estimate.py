"""The failure of an estimator whose arguments are sound and whose data is not enough."""


class NoEstimate(ValueError):
    """The data cannot give this estimate. `outcome` names the cause."""

    def __init__(self, outcome: str, message: str) -> None:
        super().__init__(outcome, message)
        self.outcome, self.message = outcome, message

    def __str__(self) -> str:
        return self.message
