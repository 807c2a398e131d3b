"""The configuration: the settings of all jobs as one. Imports neither Spark nor NumPy."""

import inspect
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import create_model, model_validator

from creditlake.errors import ConfigurationError
from creditlake.pipeline.jobs import NEEDS, part_of
from creditlake.pipeline.strict_yaml import read_yaml
from creditlake.runtime.editions import LATEST, with_defaults


def _settings_of_all_jobs() -> Any:
    """Where two jobs declare a key, the later one's holds, which extends the earlier's."""
    parts = [part_of(job, "settings").Settings for job in NEEDS]
    fields: dict[str, Any] = {
        key: (part.model_fields[key].annotation, part.model_fields[key])
        for part in parts
        for key in inspect.get_annotations(part)
    }
    return create_model("AllSettings", __base__=tuple(reversed(parts)), **fields)


class Configuration(_settings_of_all_jobs()):  # type: ignore[misc]
    @model_validator(mode="before")
    @classmethod
    def _defaults_of_its_edition(cls, given: Any) -> Any:
        edition = given.get("edition", 1) if isinstance(given, dict) else 1
        if str(edition) not in map(str, range(1, LATEST + 1)):
            raise ValueError(
                f"edition must be a whole number from 1 to {LATEST}, not {edition!r}. A later one "
                "needs a later creditlake."
            )
        return with_defaults(given, int(edition))


def load_configuration(
    path: Path, as_of: str | None = None, frames: Mapping[str, Iterable[str]] | None = None
) -> Configuration:
    settings = read_yaml(path)
    if as_of is not None:
        settings["as_of"] = as_of
    for bank, names in (frames or {}).items():
        banks = settings.get("banks")
        if not isinstance(banks, dict) or bank not in banks:
            raise ConfigurationError(f"`frames` has the bank {bank}, and {path} has not. Add it.")
        own = banks[bank] = dict(banks[bank] or {})
        own["sources"] = (own.get("sources") or {}) | {name: {"frame": True} for name in names}
    conf: Configuration = Configuration.parsed(settings, path.absolute().parent, str(path))
    return conf
