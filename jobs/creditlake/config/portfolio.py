"""The loss models of the `portfolio` job."""

from typing import Annotated, Literal

from pydantic import Field

from creditlake.config._section import Name, Section


class Independent(Section):
    kind: Literal["independent"]


class Gumbel(Section):
    kind: Literal["gumbel"]
    alpha: float = Field(ge=1, le=50)


class Portfolio(Section):
    levels: tuple[Annotated[float, Field(gt=0, lt=1)], ...] = (0.95, 0.99, 0.999)
    distribution_rows: int = Field(5000, ge=10)
    models: dict[Name, Annotated[Independent | Gumbel, Field(discriminator="kind")]] = {
        "independent": Independent(kind="independent"),
        "gumbel": Gumbel(kind="gumbel", alpha=1.1),
    }
