"""A JSON file's records as columns. It is read whole, on the driver."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import pyarrow as pa

from creditlake.errors import FileRefusedError
from creditlake.pipeline.ingest.sources.delimited import Batch
from creditlake.pipeline.ingest.sources.headers import Layout, lay_out
from creditlake.pipeline.ingest.terms import Terms


def read_json(content: bytes, terms: Terms, file: str) -> tuple[Layout, Batch]:
    """A list of objects, an object a line, or the list at the path that `records` names."""
    records = [r for part in _documents(content, file) for r in _records(part, terms, file)]
    # A writer leaves out a key whose value is unknown, so it may be in no record of one file.
    named = [column.source or name for name, column in terms.settings.columns.items()]
    keys = list(dict.fromkeys([*(key for record in records for key in record), *named]))
    columns = [_column([record.get(key) for record in records]) for key in keys]
    lines = np.arange(1, len(records) + 1, dtype=np.int64)
    return lay_out(keys, terms, file), Batch(columns, lines, pa.nulls(len(records), pa.string()))


def _documents(content: bytes, file: str) -> list[Any]:
    def once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs]
            raise ValueError(f"the key {max(keys, key=keys.count)} is given twice")
        return found

    decoder, documents, end = json.JSONDecoder(object_pairs_hook=once), [], 0
    try:
        text = content.decode(json.detect_encoding(content)).strip()
        while end < len(text):
            document, end = decoder.raw_decode(text, end)
            documents.append(document)
            while text[end : end + 1].isspace():
                end += 1
    except (ValueError, RecursionError) as error:
        raise FileRefusedError(f"{file} is not valid JSON: {error}. Have it sent again.") from error
    return documents


def _records(document: Any, terms: Terms, file: str) -> list[dict[str, Any]]:
    path = terms.settings.records
    *steps, last = path.split(".") if path else [None]
    for step in steps:
        document = document.get(step) if isinstance(document, dict) else None
    if last is not None:  # a batch need not hold every kind of record
        document = document.get(last, []) if isinstance(document, dict) else None
    records = [document] if isinstance(document, dict) else document
    if not isinstance(records, list) or not all(isinstance(each, dict) for each in records):
        raise FileRefusedError(
            f"{file} holds no list of objects at {path or 'its top'}. Name the path to its rows, "
            f"as in data.loan, in {terms.where}.records."
        )
    return records


def _column(values: list[Any]) -> pa.Array:
    """Numbers keep their type, so that no decimal mark has to be guessed."""
    kinds = {type(value) for value in values if value is not None}
    if kinds == {float} or kinds == {int, float}:
        return pa.array([None if value is None else float(value) for value in values], pa.float64())
    texts = (v if v is None or isinstance(v, str) else json.dumps(v) for v in values)
    return pa.array(texts, pa.string())
