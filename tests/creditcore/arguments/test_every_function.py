"""Every public function gives the same result for the same data in another type, or refuses it.

`cases/<subpackage>.py` lists its calls as `CASES`. Each is a function of `x`, which it wraps round
every argument that is data: `lambda x: flat_curve(x(0.03)).discount(x([1, 2]))`. Within a case,
arrays of one length are taken to have the same rows.
"""

import importlib
import inspect
import pkgutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import creditcore
from tests.creditcore.arguments.forms import plain, retyped

ROUNDS = 5
FOLDER = Path(__file__).parent / "cases"
PACKAGES = [found.name for found in pkgutil.iter_modules(creditcore.__path__) if found.ispkg]
CASES = {
    f"{path.stem}:{case.__code__.co_firstlineno}": case
    for path in sorted(FOLDER.glob("*.py"))
    for case in importlib.import_module(f"tests.creditcore.arguments.cases.{path.stem}").CASES
}
each_case = pytest.mark.parametrize("name", CASES)


def as_given(name):
    """The result, and the arguments behind it."""
    given = []
    return plain(CASES[name](lambda value: given.append(value) or value)), given


def same(found, expected):
    found = plain(found)
    return len(found) == len(expected) and all(
        a == b or (type(a) is type(b) is float and np.isclose(a, b, 1e-7, 1e-10, equal_nan=True))
        for a, b in zip(found, expected, strict=True)
    )


def with_arguments(name, arguments):
    rest = iter(arguments)
    return CASES[name](lambda _: next(rest))


@each_case
def test_another_plain_type_gives_the_same_result(name):
    expected, given = as_given(name)
    assert given
    assert any(part == part for part in expected)
    for turn in range(ROUNDS):
        generator = np.random.default_rng([len(expected), turn])
        arguments = [retyped(value, generator) for value in given]
        assert same(with_arguments(name, arguments), expected), arguments


@each_case
def test_series_in_another_order_are_never_matched_by_position(name):
    expected, given = as_given(name)
    columns = [place for place, value in enumerate(given) if np.ndim(value) == 1]
    for place in columns:
        size = len(given[place])
        alike = [v for v in given if (np.ndim(v) == 1 or hasattr(v, "columns")) and len(v) == size]
        if len(alike) > 1:
            arguments = [pd.Series(list(v)) if n in columns else v for n, v in enumerate(given)]
            arguments[place] = arguments[place][::-1]
            assert refused_or_same(name, arguments, expected, "index"), place


@each_case
def test_times_are_never_taken_for_numbers(name):
    _, given = as_given(name)
    for place, value in enumerate(given):
        if not hasattr(value, "keys") and np.asarray(value).dtype.kind == "f":
            unit = ("datetime64[D]", "timedelta64[D]")[place % 2]
            wrong = np.ceil(np.nan_to_num(value, posinf=9)).astype(np.int64).astype(unit)
            with pytest.raises(ValueError, match=r"date|time"):
                with_arguments(name, [*given[:place], wrong, *given[place + 1 :]])


def refused_or_same(name, arguments, expected, cause):
    try:
        return same(with_arguments(name, arguments), expected)
    except ValueError as error:
        return cause in str(error)


def entry_points(package):
    """The code of each public function, of each class that checks its fields, and of methods."""
    module = importlib.import_module(f"creditcore.{package}")
    for name in module.__all__:
        member = getattr(module, name)
        if inspect.isfunction(member):
            yield name, inspect.unwrap(member).__code__
        elif inspect.isclass(member) and not issubclass(member, BaseException):
            is_record = hasattr(member, "__dataclass_fields__")
            if hasattr(member, "__post_init__") or ("__init__" in vars(member) and not is_record):
                yield name, member.__init__.__code__
            for method, function in inspect.getmembers(member, inspect.isroutine):
                code = getattr(function, "__code__", None)
                if code and method[0] != "_" and code.co_argcount + code.co_kwonlyargcount > 1:
                    yield f"{name}.{method}", code


@pytest.fixture(scope="module")
def called():
    """What the cases call themselves, and not by way of another function."""
    found = set()

    def watch(frame, event, _):
        if frame.f_back.f_code.co_filename.startswith(str(FOLDER)):
            found.add(id(frame.f_code))

    before = sys.gettrace()
    sys.settrace(watch)
    try:
        for case in CASES.values():
            case(lambda value: value)
    finally:
        sys.settrace(before)
    return found


@pytest.mark.parametrize("package", PACKAGES)
def test_every_public_function_has_a_case(package, called):
    lacking = [name for name, code in entry_points(package) if id(code) not in called]
    assert not lacking, f"Add a call of each to tests/creditcore/arguments/cases/{package}.py."
