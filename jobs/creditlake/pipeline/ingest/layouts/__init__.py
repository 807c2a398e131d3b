"""Publishers' layouts: a bank's settings, shipped as the YAML files of this folder."""

from importlib.resources import files
from typing import Any

import yaml

_FOLDER = files(__name__)
NAMES = sorted(f.name.removesuffix(".yaml") for f in _FOLDER.iterdir() if f.name.endswith(".yaml"))
_ORIGINS = ("files", "query", "table", "frame")


def layout_text(name: object) -> str:
    if name not in NAMES:
        raise ValueError(f"there is no layout '{name}'. There are {', '.join(NAMES)}.")
    return (_FOLDER / f"{name}.yaml").read_text(encoding="utf-8")


def over_layout(own: dict[str, Any]) -> Any:
    return _merged(yaml.safe_load(layout_text(own["layout"])), own)


def _merged(shipped: Any, own: Any) -> Any:
    if not (isinstance(shipped, dict) and isinstance(own, dict)):
        return own
    # What was shipped for one kind of origin says nothing of another.
    if any(own.get(key) and key not in shipped for key in _ORIGINS):
        return own
    return shipped | {key: _merged(shipped.get(key), value) for key, value in own.items()}
