"""The decimal mark and the day-month order, decided once for a column of a file."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from creditlake.errors import FileRefusedError

Question = tuple[str, str]
"""A column, and the setting that would answer: `decimal` or `date_order`."""

ANSWERS = {"decimal": (".", ","), "date_order": ("day_first", "month_first")}
EITHER = "either"


@dataclass
class Votes:
    """How many values can be read in only one way, by that way, and how many in either."""

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def add(self, answer: str, count: int, example: str) -> None:
        if count:
            self.counts[answer] += count
            self.examples.setdefault(answer, example)

    def include(self, other: Votes) -> None:
        for answer, count in other.counts.items():
            self.add(answer, count, other.examples[answer])

    @property
    def decisive(self) -> list[tuple[str, int]]:
        return [vote for vote in self.counts.most_common() if vote[0] != EITHER]


@dataclass
class Styles:
    """What one piece of a file showed, and how it was read meanwhile.

    Until the whole file has been seen a piece follows its own values. If the decision then
    differs, it is read again.
    """

    decided: Mapping[Question, str]
    votes: defaultdict[Question, Votes] = field(default_factory=lambda: defaultdict(Votes))
    used: set[tuple[Question, str]] = field(default_factory=set)
    shifted: set[str] = field(default_factory=set)
    """Columns of timestamps that look like local midnights stored in UTC."""

    signed: set[str] = field(default_factory=set)
    """Columns of money in which an amount has the sign or code of the lake's currency."""

    def choose(self, question: Question, votes: Votes) -> str:
        default = ANSWERS[question[1]][0]
        if not votes.counts:
            return self.decided.get(question, default)
        self.votes[question].include(votes)
        leading = self.votes[question].decisive
        answer = self.decided.get(question, leading[0][0] if leading else default)
        self.used.add((question, answer))
        return answer


def pooled(pieces: Iterable[Styles]) -> dict[Question, Votes]:
    votes: defaultdict[Question, Votes] = defaultdict(Votes)
    for styles in pieces:
        for question, found in styles.votes.items():
            votes[question].include(found)
    return dict(votes)


def own_answer(votes: Votes, question: Question, file: str, where: str) -> str | None:
    """What the column's own values say. A stray value of the other style is just a bad row."""
    if not votes.decisive:
        return None
    (answer, count), *others = votes.decisive
    if others and not (count >= 10 and others[0][1] <= max(1, count // 100)):
        both = " and ".join(f"'{votes.examples[style]}'" for style, _ in votes.decisive)
        raise FileRefusedError(
            f"{file}: the column {question[0]} mixes two styles, as in {both}. Send it in one, "
            f"or {_remedy(question, where)}, and values in the other go to quarantine."
        )
    return answer


def undecided(votes: Votes, question: Question, file: str, where: str) -> FileRefusedError:
    return FileRefusedError(
        f"{file}: '{votes.examples[EITHER]}' in the column {question[0]} can be read in two ways, "
        f"and no other value tells which. To settle it, {_remedy(question, where)}."
    )


def _remedy(question: Question, where: str) -> str:
    first, second = ANSWERS[question[1]]
    return f'set {where}.{question[1]} to "{first}" or "{second}"'
