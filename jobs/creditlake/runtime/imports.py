"""Making the libraries quicker to load, in the processes that are creditlake's own."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any


def collect_seldom() -> None:
    """The libraries make millions of objects that last, and each collection would walk them all."""
    gc.set_threshold(50_000, 20, 100)


@contextmanager
def deferred(*names: str) -> Iterator[None]:
    """What imports these modules in the block gets stand-ins, which load them when first used."""
    waiting = [name for name in names if name not in sys.modules]
    sys.modules.update({name: _StandIn(name) for name in waiting})
    try:
        yield
    finally:
        for name in waiting:
            _withdraw(name)


class _StandIn(ModuleType):
    def __getattr__(self, attribute: str) -> Any:
        _withdraw(self.__name__)
        return getattr(import_module(self.__name__), attribute)


def _withdraw(name: str) -> None:
    if isinstance(sys.modules.get(name), _StandIn):
        del sys.modules[name]
