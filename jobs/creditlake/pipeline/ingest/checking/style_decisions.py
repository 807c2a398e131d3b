"""Deciding the decimal mark and the day-month order of each column of each delivered file."""

from __future__ import annotations

import json
from collections import defaultdict

from creditlake.pipeline.ingest.checking.delivery import Load
from creditlake.pipeline.ingest.parsing.styles import (
    EITHER,
    Question,
    own_answer,
    pooled,
    undecided,
)
from creditlake.pipeline.ingest.sources.files import SentFile

_SLIGHT = 1 / 20


def decide_styles(load: Load) -> bool:
    """Tell each piece the decisions, and say whether any was read another way."""
    evidence = _Evidence(load)
    decided = {f: {q: evidence.decide(f, q) for q in votes} for f, votes in evidence.votes.items()}
    load.assumptions = evidence.assumptions
    for piece in load.tallies:
        piece.decided = decided[piece.file]
    return any(
        piece.decided[question] != answer
        for piece, tally in load.tallies.items()
        for question, answer in tally.styles.used
    )


class _Evidence:
    def __init__(self, load: Load) -> None:
        self._terms = terms = load.terms
        self.assumptions: list[str] = []
        pieces = defaultdict(list)
        for piece, tally in load.tallies.items():
            pieces[piece.file].append(tally.styles)
            self.assumptions += [
                f"the timestamps of {column} in {piece.file.name} look like midnights east of "
                f"Greenwich, and their day was taken in UTC. Set {terms.where}.time_zone."
                for column in sorted(tally.styles.shifted)
            ]
        self.votes = {file: pooled(styles) for file, styles in pieces.items()}
        self._own: dict[SentFile, dict[Question, str]] = {file: {} for file in pieces}
        # Files with another delimiter come from another program, and tell nothing.
        self._others: defaultdict[tuple[Question, str | None], set[str]] = defaultdict(set)
        self._earlier: defaultdict[tuple[Question, str | None], set[str]] = defaultdict(set)
        for file, votes in self.votes.items():
            for question, found in votes.items():
                if answer := own_answer(found, question, file.name, terms.where):
                    self._own[file][question] = answer
                    self._others[question, _delimiter(file)].add(answer)
        for formats in (json.loads(record["formats"]) for record in load.records):
            for setting, column, answer in formats["styles"]:
                self._earlier[(column, setting), formats.get("delimiter")].add(answer)

    def decide(self, file: SentFile, question: Question) -> str:
        """By the column's values, the file's other columns, other files, or earlier deliveries."""
        votes, own = self.votes[file][question], self._own[file].get(question)
        is_decimal, delimiter = question[1] == "decimal", _delimiter(file)
        beside = {
            answer
            for (column, setting), answer in self._own[file].items()
            if setting == question[1] and column in self._terms.input.table.names
            if column != question[0]
        }
        if own:
            # One slip, 1,23, must not divide a column of thousands by a thousand in silence.
            is_slight = is_decimal and votes.counts[own] < _SLIGHT * votes.counts[EITHER]
            if not is_slight or beside == {own} or (own, delimiter) == (".", ","):
                return own
            if not beside:
                return self._assumed(file, question, own, "by only a few other values")
        elif told := beside or self._others[question, delimiter]:
            if len(told) == 1:
                return min(told)
        elif is_decimal and delimiter == "," and "," not in votes.examples[EITHER]:
            return "."  # programs that separate by commas write a decimal point
        elif len(earlier := self._earlier[question, delimiter]) == 1:
            return self._assumed(file, question, min(earlier), "as in earlier deliveries")
        elif is_decimal and delimiter in (",", None):
            return self._assumed(file, question, ".", "for want of any evidence")
        raise undecided(votes, question, file.name, self._terms.where)

    def _assumed(self, file: SentFile, question: Question, answer: str, why: str) -> str:
        (column, setting), example = question, self.votes[file][question].examples[EITHER]
        self.assumptions.append(
            f"'{example}' in the column {column} of {file.name} can be read in two ways, and "
            f'{setting} was taken to be "{answer}", {why}. Set {self._terms.where}.{setting}.'
        )
        return answer


def _delimiter(file: SentFile) -> str | None:
    return file.dialect.delimiter if file.dialect else None
