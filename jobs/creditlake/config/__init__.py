"""The configuration: one module a subject, none of which imports Spark or NumPy."""

import re
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError, ValidationInfo, field_validator

from creditlake.config._yaml import read_yaml
from creditlake.config.banks import Bank, Quality
from creditlake.config.leq import LeqEstimation
from creditlake.config.lgd import LgdEstimation
from creditlake.config.pd import PdEstimation
from creditlake.config.policy import Policy
from creditlake.config.portfolio import Portfolio
from creditlake.config.report import Export, Report
from creditlake.config.valuation import Valuation
from creditlake.engines.settings import SparkSettings
from creditlake.errors import ConfigurationError
from creditlake.lake.declarations import POOLED
from creditlake.settings import Date, Location, Name, Section, Share, is_uri


class Assumption(Section):
    """Parameters of one segment that are set by judgement, in place of any estimate."""

    pd: Share | None = None
    lgd: float | None = Field(default=None, ge=0, le=2)
    leq: float | None = Field(default=None, ge=0, le=2)


class Estimation(Section):
    pd: PdEstimation = PdEstimation()
    lgd: LgdEstimation = LgdEstimation()
    leq: LeqEstimation = LeqEstimation()


class Configuration(Section):
    lake: Location
    as_of: Date
    banks: dict[Name, Bank] = Field(min_length=1)
    scenario: Name = "base"
    currency: Name = "EUR"
    lock_wait_seconds: float = Field(default=600, ge=0)
    spark: SparkSettings = SparkSettings()
    quality: Quality = Quality()
    policy: Policy = Policy()
    assumptions: dict[str, Assumption] = {}
    parameters: Estimation = Estimation()
    portfolio: Portfolio = Portfolio()
    valuation: Valuation = Valuation()
    report: Report = Report()
    export: Export = Export()

    @field_validator("banks", "assumptions")
    @classmethod
    def _not_the_pool(cls, named: dict[str, Any]) -> dict[str, Any]:
        if POOLED in named:
            raise ValueError(f"'{POOLED}' stands for the pool in results. Use another name.")
        return named

    @field_validator("valuation")
    @classmethod
    def _known_market(cls, valuation: Valuation, info: ValidationInfo) -> Valuation:
        if valuation.market not in (None, *info.data.get("banks", [valuation.market])):
            raise ValueError(f"market is '{valuation.market}', which is not under `banks`. Add it.")
        return valuation

    @field_validator("lake")
    @classmethod
    def _readable_path(cls, lake: str) -> str:
        if "${" in lake:
            raise ValueError("variables such as ${HOME} are not expanded. Write the path out.")
        odd = re.search(r"[][|\\]|%[0-9A-Fa-f]{2}", Path(lake).as_posix())
        if odd and not is_uri(lake):
            raise ValueError(
                f"the path {lake} holds '{odd[0]}', with which readers other than Spark cannot "
                "open a Delta table. Put the lake in another folder."
            )
        return lake


def parse_configuration(settings: dict[str, Any], folder: Path, source: str) -> Configuration:
    """Validate `settings`, whose relative paths start from `folder`."""
    try:
        return Configuration.model_validate(settings, context={"folder": folder})
    except ValidationError as error:
        faults = "\n".join(f"  {_describe(fault)}" for fault in error.errors()[:20])
        raise ConfigurationError(f"{source} is refused:\n{faults}") from error


def load_configuration(path: Path, as_of: str | None = None) -> Configuration:
    settings = read_yaml(path)
    if as_of is not None:
        settings["as_of"] = as_of
    return parse_configuration(settings, path.absolute().parent, str(path))


def _describe(fault: Any) -> str:
    where = ".".join(str(step) for step in fault["loc"] if step != "[key]") or "top level"
    if fault["type"] == "missing":
        return f"{where}: this key is required. Add it."
    if fault["type"] == "value_error":
        return f"{where}: {fault['ctx']['error']}"
    return f"{where}: {fault['msg']}; found {str(fault['input'])[:80]!r}."
