"""Reading a YAML file without YAML's surprises."""

from pathlib import Path
from typing import Any

import yaml

from creditlake.errors import ConfigurationError

MAX_BYTES = 2 * 1024 * 1024
MAX_VALUES = 500_000
MAX_DEPTH = 30
_MERGE = "tag:yaml.org,2002:merge"


class _Loader(yaml.SafeLoader):
    """Keeps keys as typed (a bank may be called `NO` or `0049`) and refuses a repeated one."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise yaml.MarkedYAMLError(None, None, "a key must be plain text", key.start_mark)
            if key.tag != _MERGE and key.value in seen:
                problem = f"the key '{key.value}' is given twice; keep one"
                raise yaml.MarkedYAMLError(None, None, problem, key.start_mark)
            seen.add(key.value)
        self.flatten_mapping(node)
        return {key.value: self.construct_object(value, deep) for key, value in node.value}

    def construct_number(self, node: yaml.ScalarNode) -> int | str:
        """YAML would read 030 as 24, and 1:30 as 90: leave those for the field to judge."""
        text = node.value.replace("_", "")
        plain = text.lstrip("-").isdecimal() and text == str(int(text))
        return int(text) if plain else str(node.value)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: str(node.value))


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigurationError(
            f"Cannot read the configuration {path}: {error.strerror}. Check the path."
        ) from error
    if len(content) > MAX_BYTES:
        raise ConfigurationError(
            f"{path} is larger than {MAX_BYTES // 2**20} MB, the limit for a configuration. "
            "Check that it is the right file."
        )
    try:
        loader = _Loader(content)
        root = loader.get_single_node()
        if not isinstance(root, yaml.MappingNode):
            raise ConfigurationError(f"{path} must be YAML with the keys lake, as_of and banks.")
        _check_expanded_size(root, path)
        settings: dict[str, Any] = loader.construct_mapping(root, deep=True)
    except yaml.reader.ReaderError as error:
        raise ConfigurationError(
            f"{path} is not text at byte {error.position}. Save it as UTF-8."
        ) from error
    except RecursionError as error:
        raise ConfigurationError(f"{path} nests deeper than {MAX_DEPTH} levels.") from error
    except yaml.YAMLError as error:
        raise ConfigurationError(f"{path} is not valid YAML: {error}") from error
    return settings


def _check_expanded_size(root: yaml.Node, path: Path) -> None:
    """A few aliases can stand for billions of values, or for themselves."""
    level, count = [root], 0
    for _ in range(MAX_DEPTH):
        below: list[yaml.Node] = []
        for node in level:
            if isinstance(node, yaml.CollectionNode):
                is_map = isinstance(node, yaml.MappingNode)
                below += [value for _, value in node.value] if is_map else node.value
            if count + len(below) > MAX_VALUES:
                raise ConfigurationError(
                    f"{path} expands to more than {MAX_VALUES:,} values. Use fewer aliases."
                )
        level, count = below, count + len(below)
        if not level:
            return
    raise ConfigurationError(f"{path} nests deeper than {MAX_DEPTH} levels. Check its aliases.")
