"""The files that users copy. A wheel holds them in `_shipped`; a checkout has them in place."""

from pathlib import Path


def shipped_text(path: str) -> str:
    """`path` starts from the root of the repository."""
    package = Path(__file__).parents[1]
    packed = package / "_shipped" / Path(path).name
    return (packed if packed.is_file() else package.parents[1] / path).read_text(encoding="utf-8")
