"""The public surface as lines of text. A later release must still give each of an earlier one's."""

import dataclasses
import importlib
import inspect
import json
import pkgutil

import typer

import creditcore
import creditlake


def surface(app, configuration, tables):
    schema = configuration.model_json_schema()
    return {*library(), *commands(app), *keys(schema, schema["$defs"], ""), *columns(tables)}


def library():
    found = pkgutil.iter_modules(creditcore.__path__, "creditcore.")
    for module in [creditlake, *(importlib.import_module(m.name) for m in found if m.ispkg)]:
        for name in getattr(module, "__all__", ()):
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            yield f"name {path}"
            yield from arguments(path, value)
            if inspect.isclass(value) and value.__module__.startswith("credit"):
                own = (c for c in value.__mro__ if c.__module__.startswith("credit"))
                members = {member for c in own for member in vars(c)}
                if dataclasses.is_dataclass(value):
                    members |= {field.name for field in dataclasses.fields(value)}
                for member in (member for member in members if not member.startswith("_")):
                    yield f"name {path}.{member}"
                    if inspect.isroutine(method := getattr(value, member, None)):
                        yield from arguments(f"{path}.{member}", method)


def arguments(path, function):
    try:
        given = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return
    for place, each in enumerate(given):
        plain = isinstance(each.default, str | int | float | None)
        where = "" if each.kind is each.KEYWORD_ONLY else f" at {place}"
        yield f"argument {path}({each.name}{f'={each.default!r}' if plain else ''}){where}"
    needed = [p.name for p in given if p.default is p.empty and "VAR" not in p.kind.name]
    yield f"needs {path}({', '.join(needed)})"


def commands(app):
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        yield from (f"flag {name} {flag}" for option in command.params for flag in option.opts)


def keys(node, definitions, path):
    if "$ref" in node:
        yield from keys(definitions[node["$ref"].rpartition("/")[2]], definitions, path)
    for choice in [*node.get("enum", ()), *([node["const"]] if "const" in node else ())]:
        yield f"choice {path}: {choice}"
    for other in [*node.get("anyOf", ()), *node.get("oneOf", ())]:
        yield from keys(other, definitions, path)
    for name, child in node.get("properties", {}).items():
        key = f"{path}.{name}".lstrip(".")
        is_plain = "default" in child and not isinstance(child["default"], dict)
        yield f"key {key}"
        if is_plain:
            value = child["default"]
            is_whole = isinstance(value, float) and value.is_integer()
            yield f"default {key}: {json.dumps(int(value) if is_whole else value)}"
        yield from keys(child, definitions, key)
    for part in ("items", "additionalProperties"):
        if isinstance(node.get(part), dict):
            yield from keys(node[part], definitions, f"{path}.*")


def columns(tables):
    for table in tables.values():
        yield f"table {table.name}: {table.kind}"
        yield from (f"column {table.name}.{c.name}: {c.type}" for c in table.stored_columns)
        if table.kind == "input":
            yield f"needs {table.name}({', '.join(c.name for c in table.columns if c.required)})"
