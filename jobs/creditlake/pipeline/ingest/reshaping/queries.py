"""A table's `query`: what it reads, and the same text made to say where each row came from."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import sqlglot
from sqlglot import exp
from sqlglot.tokenizer_core import Token, TokenType

from creditlake.errors import ConfigurationError
from creditlake.pipeline.ingest.sources.entries import SOURCE_FILE, SOURCE_LINE

_CHANGING = (exp.CurrentDate, exp.CurrentTimestamp, exp.Rand)


@dataclass(frozen=True)
class Query:
    text: str
    sources: list[str]
    lenient: list[str]
    """The functions, such as try_cast, by which it turns a bad value into a null."""

    is_changing: bool
    """Whether it may give other rows from the same sources."""

    traced: str | None
    """Its text with the columns that trace a row, where adding them changes nothing else."""


def read_query(text: str, known: Collection[str], where: str) -> Query:
    try:
        tokens = [t for t in sqlglot.tokenize(text, "spark") if t.token_type != TokenType.SEMICOLON]
        trees = [tree for tree in sqlglot.parse(text, "spark") if tree is not None]
    except sqlglot.errors.SqlglotError as error:
        cause = str(error).partition("\n")[0]
        raise ConfigurationError(f"{where}.query cannot be read: {cause} Correct it.") from error
    tree = trees[0] if len(trees) == 1 else None
    if not isinstance(tree, exp.Query) or tree.find(exp.DML, exp.DDL, exp.Into):
        raise ConfigurationError(f"{where}.query must be one SELECT, which may begin with WITH.")
    own = {cte.alias.lower() for cte in tree.find_all(exp.CTE)}
    tables = (t for t in tree.find_all(exp.Table) if isinstance(t.this, exp.Identifier))
    named = {".".join(part.name for part in table.parts).lower() for table in tables}
    if unknown := named - own - set(known):
        raise ConfigurationError(
            f"{where}.query reads {min(unknown)}, which is not among the bank's `sources`: "
            f"{', '.join(known) or 'it has none'}. Add it there."
        )
    words = {token.text.lower() for token in tokens if token.token_type != TokenType.STRING}
    text = text[: tokens[-1].end + 1]
    return Query(
        text,
        sorted(named & set(known)),
        sorted(word for word in words if word.startswith("try_")),
        is_changing=tree.find(*_CHANGING) is not None or bool(words & {"now", "curdate"}),
        traced=None if SOURCE_LINE in words else _traced(text, tree, tokens),
    )


def _traced(text: str, tree: exp.Query, tokens: list[Token]) -> str | None:
    """By adding to the text, since SQL that was written anew might not mean the same."""
    selects = list(tree.find_all(exp.Select, bfs=False))
    merges_rows = tree.find(
        exp.Distinct, exp.Group, exp.Except, exp.Intersect, exp.Subquery, exp.With
    )
    if merges_rows or any(union.args["distinct"] for union in tree.find_all(exp.Union)):
        return None
    depth, starts = 0, []
    for token in tokens:
        depth += {TokenType.L_PAREN: 1, TokenType.R_PAREN: -1}.get(token.token_type, 0)
        if token.token_type == TokenType.FROM and not depth:
            starts.append(token.start)
    if len(starts) != len(selects) or any(select.is_star for select in selects):
        return None
    for start, select in reversed(list(zip(starts, selects, strict=True))):
        if (source := select.find(exp.From)) is None:
            return None
        first = source.alias_or_name
        text = f"{text[:start]}, `{first}`.{SOURCE_FILE}, `{first}`.{SOURCE_LINE} {text[start:]}"
    return text
