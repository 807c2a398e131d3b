"""A sample that may be too large for one task, and the tallies by which a formula sees it.

A formula is written once, over `Pieces`. A sample in memory is one piece, and each tally is a plain
call. Of a sample that is `Spread`, each tally takes a pass, which formulas share by `together`.
"""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from creditcore._arrays import Floats

T = TypeVar("T")
A = TypeVar("A")
R = TypeVar("R")


class Pieces(ABC, Generic[T]):
    """A piece may be empty. What is applied to it may be pickled, and must hold no `Pieces`."""

    @property
    def whole(self) -> T:
        raise TypeError("This method needs the whole sample in one piece.")

    @abstractmethod
    def map(self, change: Callable[[T], R]) -> Pieces[R]: ...

    @abstractmethod
    def merged(self, tally: Callable[[T], R], merge: Callable[[R, R], R]) -> R:
        """The tallies of the pieces as one. A tally's size must not grow with the rows."""

    @abstractmethod
    def together(self, *works: Callable[[], Any]) -> list[Any]:
        """What each gives. They share their passes."""

    def each(self, work: Callable[[A], R], arguments: Iterable[A]) -> list[R]:
        return self.together(*(partial(work, argument) for argument in arguments))

    def summed(self, tally: Callable[[T], ArrayLike]) -> Floats:
        return self.merged(partial(_as_floats, tally), lambda one, other: one + other)

    def highest(self, tally: Callable[[T], ArrayLike]) -> Floats:
        return self.merged(partial(_as_floats, tally), lambda one, other: np.maximum(one, other))

    def summed_by(self, columns: Callable[[T], Sequence[Any]]) -> Keyed:
        """The distinct values of the first column, ascending, and each other's sums for them."""
        return self.merged(lambda piece: _sums_by(*columns(piece)), _merge_keyed)


Keyed: TypeAlias = tuple[NDArray[Any], Floats]
Rows: TypeAlias = pd.DataFrame | Pieces[pd.DataFrame]


def _as_floats(tally: Callable[[Any], ArrayLike], piece: Any) -> Floats:
    return np.asarray(tally(piece), np.float64)


def _sums_by(keys: NDArray[Any], *columns: Any) -> Keyed:
    distinct, place = np.unique(keys, return_inverse=True)
    return distinct, np.array([np.bincount(place, c, len(distinct)) for c in columns], np.float64)


def _merge_keyed(one: Keyed, other: Keyed) -> Keyed:
    return _sums_by(np.append(one[0], other[0]), *np.hstack([one[1], other[1]]))


def in_pieces(rows: Rows) -> Pieces[pd.DataFrame]:
    return rows if isinstance(rows, Pieces) else Whole(rows)


def mean_of(rows: Pieces[pd.DataFrame], column: Callable[[pd.DataFrame], pd.Series]) -> float:
    """Of the values that are not blank; NaN if there is none."""
    total, count = rows.map(column).summed(lambda values: [values.sum(), values.count()]).tolist()
    return float(total / count) if count else np.nan


class Whole(Pieces[T]):
    def __init__(self, sample: T) -> None:
        self._sample = sample

    @property
    def whole(self) -> T:
        return self._sample

    def map(self, change: Callable[[T], R]) -> Pieces[R]:
        return Whole(change(self._sample))

    def merged(self, tally: Callable[[T], R], merge: Callable[[R, R], R]) -> R:
        return tally(self._sample)

    def together(self, *works: Callable[[], Any]) -> list[Any]:
        return [work() for work in works]


@dataclass(frozen=True)
class _Question:
    steps: tuple[Callable[[Any], Any], ...]
    merge: Callable[[Any, Any], Any]


@dataclass(frozen=True)
class Pass:
    """The tallies that are asked for at once. Whoever holds the pieces runs it."""

    questions: Sequence[_Question]

    def tally(self, piece: Any) -> list[Any]:
        """Questions that begin alike are taken in a row, so only one line of steps is held."""
        found: list[Any] = [None] * len(self.questions)
        held: list[tuple[object, Any]] = []
        for place in sorted(range(len(found)), key=lambda n: [*map(id, self.questions[n].steps)]):
            value = piece
            for depth, step in enumerate(self.questions[place].steps):
                if depth >= len(held) or held[depth][0] is not step:
                    del held[depth:]
                    held.append((step, step(value)))
                value = held[depth][1]
            found[place] = value
        return found

    def merge(self, one: list[Any], other: list[Any]) -> list[Any]:
        return [q.merge(a, b) for q, a, b in zip(self.questions, one, other, strict=True)]


def in_passes(work: Callable[[Pieces[Any]], R], run: Callable[[Pass], list[Any]]) -> R:
    """What `work` makes of some pieces. `run`, in this thread, merges their tallies of a pass."""
    turns = _Turns()
    result = turns.start(partial(work, Spread(turns, ())), turns.rest)
    while asked := turns.next_questions():
        try:
            answers = run(Pass([question for question, _ in asked]))
        except BaseException as error:  # an interrupt too must release the threads that wait
            turns.fail(error, asked)
            raise
        for (_, future), answer in zip(asked, answers, strict=True):
            future.set_result(answer)
    return result.result()  # type: ignore[no-any-return]


class _Turns:
    """Each formula has a thread, and a pass is due when all of them wait for a tally."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._busy = 1
        self._asked: list[tuple[_Question, Future[Any]]] = []
        self._failure: BaseException | None = None

    def start(self, work: Callable[[], Any], then: Callable[[], None]) -> Future[Any]:
        result: Future[Any] = Future()

        def run() -> None:
            try:
                result.set_result(work())
            except BaseException as error:
                result.set_exception(error)
            then()

        threading.Thread(target=run, daemon=True).start()
        return result

    def rest(self) -> None:
        with self._changed:
            self._busy -= 1
            self._changed.notify()

    def ask(self, question: _Question) -> Any:
        answer: Future[Any] = Future()
        with self._changed:
            if self._failure:
                raise self._failure
            self._asked.append((question, answer))
            self.rest()
        return answer.result()

    def together(self, works: Sequence[Callable[[], Any]]) -> list[Any]:
        left, done = len(works), threading.Event()

        def ended() -> None:
            nonlocal left
            with self._changed:
                left -= 1
                if left:
                    self.rest()
                else:  # the last hands its turn back to the caller
                    done.set()

        with self._changed:
            self._busy += len(works) - 1
        results = [self.start(work, ended) for work in works]
        done.wait()
        return [result.result() for result in results]

    def next_questions(self) -> list[tuple[_Question, Future[Any]]]:
        with self._changed:
            self._changed.wait_for(lambda: not self._busy)
            asked, self._asked, self._busy = self._asked, [], len(self._asked)
        return asked

    def fail(self, error: BaseException, asked: list[tuple[_Question, Future[Any]]]) -> None:
        self._failure = error
        for _, future in asked:
            future.set_exception(error)


class Spread(Pieces[T]):
    def __init__(self, turns: _Turns, steps: tuple[Callable[[Any], Any], ...]) -> None:
        self._turns, self._steps = turns, steps

    def map(self, change: Callable[[T], R]) -> Pieces[R]:
        return Spread(self._turns, (*self._steps, change))

    def merged(self, tally: Callable[[T], R], merge: Callable[[R, R], R]) -> R:
        # Wrapped, so that two questions never share an answer that one of them may change.
        return self._turns.ask(_Question((*self._steps, partial(tally)), merge))  # type: ignore[no-any-return]

    def together(self, *works: Callable[[], Any]) -> list[Any]:
        return self._turns.together(works) if works else []
