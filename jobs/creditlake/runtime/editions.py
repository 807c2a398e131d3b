"""The defaults of each edition. An edition changes nothing else, and a key that is set wins."""

from typing import Any

from pydantic import Field

from creditlake.runtime.settings import RunSettings

_FIRST_MODELS = {"independent": {"kind": "independent"}, "gumbel": {"kind": "gumbel", "alpha": 1.1}}

DEFAULTS: dict[str, tuple[Any, ...]] = {
    "parameters.lgd.incomplete.treatment": ("ignore", "projected"),
    "parameters.lgd.in_default": ("performing", "by_age"),
    "parameters.pd.method": ("observed", "arrears"),
    "portfolio.models": (_FIRST_MODELS, {"gaussian": {"kind": "gaussian"}} | _FIRST_MODELS),
    "portfolio.allocation": ("covariance", "euler"),
}
LATEST = 2


def by_edition(key: str) -> Any:
    """The field of such a key. `with_defaults` fills in those of the editions after the first."""
    return Field(default=DEFAULTS[key][0], validate_default=True)


def with_defaults(given: Any, edition: int) -> Any:
    for key, defaults in DEFAULTS.items():
        if defaults[edition - 1] != defaults[0]:
            given = _filled(given, key.split("."), defaults[edition - 1])
    return given


def _filled(given: Any, path: list[str], default: Any) -> Any:
    """What is no mapping is left for its own section to refuse."""
    name, *rest = path
    given = {} if given is None else given
    if not isinstance(given, dict) or (name in given and not rest):
        return given
    return given | {name: _filled(given.get(name), rest, default) if rest else default}


def differ(old: float, new: float) -> bool:
    """Whether a figure of the latest edition is far enough from the run's own to warn of."""
    return bool(abs(new - old) > 0.1 * min(abs(old), abs(new)) + 1e-12)


class EditionSettings(RunSettings):
    edition: int = Field(default=1, ge=1, le=LATEST)

    def is_superseded(self, key: str) -> bool:
        """Whether the key was left to a default that the latest edition has changed."""
        *sections, name = key.split(".")
        section: Any = self
        for step in sections:
            section = getattr(section, step)
        is_older = DEFAULTS[key][self.edition - 1] != DEFAULTS[key][-1]
        return is_older and name not in section.model_fields_set
