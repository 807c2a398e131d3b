"""The splitter against Python's csv module, wherever blocks and pieces happen to end."""

import csv
import io

from hypothesis import given, settings
from hypothesis import strategies as st

from creditlake.pipeline.ingest.sources.delimited import Splitter
from creditlake.pipeline.ingest.sources.encodings import line_blocks


def split(content, size=10_000, width=3, delimiter=",", encoding=None):
    """Each row's line, fields, and whether it is sound."""
    chunks = [content[start : start + size] for start in range(0, len(content), size)]
    batches = Splitter(delimiter, width).batches(line_blocks(chunks, encoding, set()), 0, True)
    return [
        (int(line), [c[n].as_py() or "" for c in batch.columns], not batch.malformed[n].is_valid)
        for batch in batches
        for n, line in enumerate(batch.lines)
    ]


@settings(max_examples=100)
@given(
    st.lists(st.tuples(st.text('a;"\né\\ ', max_size=5), st.text('b,"', max_size=3)), max_size=6),
    st.integers(1, 60),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-16"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_the_csv_module_writes_comes_back(pairs, size, ending, encoding, quoting):
    expected, text = [], io.StringIO()
    for number, pair in enumerate(pairs):
        row = [str(number), *pair]
        expected.append((text.getvalue().count("\n") + 1, row, True))
        csv.writer(text, lineterminator="\n", quoting=quoting).writerow(row)
    content = text.getvalue().replace("\n", ending).encode(encoding)
    assert split(content, size, encoding=encoding) == expected


def test_stray_quotes_swallow_no_row():
    rows = split(b'1,"a,x\n2,b,y\n3,c",z\n4,5" disk,w\n')
    assert [(line, sound) for line, _, sound in rows] == [
        (1, False),
        (2, True),
        (3, True),
        (4, True),
    ]
    assert rows[3][1] == ["4", '5" disk', "w"]


def test_text_after_a_closing_quote_is_not_joined():
    assert split(b'1,"12"3,x\n') == [(1, ["1", '"12"3', "x"], True)]


def test_quotes_as_spark_writes_them_and_after_a_space():
    assert split(b'1,"a \\"b\\", c",x\n2, "d,e" ,y\n') == [
        (1, ["1", 'a "b", c', "x"], True),
        (2, ["2", "d,e", "y"], True),
    ]


def test_a_ragged_line_is_marked_but_trailing_delimiters_are_not():
    rows = split(b"1,a,x,\n2,b\n3,c,1234,56\n4,d,y,,\n")
    assert [sound for _, _, sound in rows] == [True, False, False, True]
