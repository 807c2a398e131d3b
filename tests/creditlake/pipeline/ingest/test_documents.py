"""What quality teams get in Great Expectations' own forms."""

import html
import json
import re

import great_expectations as gx
import pandas as pd

from creditchecks import gate
from tests.commands import creditlake, write_conf
from tests.deliveries import HEADER, Ingested, deliver, month
from tests.lakes import configure

NAMES = [f"{number:04}" for number in range(300)]


def test_each_delivery_gets_data_docs_with_the_counts_of_all_its_rows(spark, tmp_path):
    facilities = "facility_id,obligor_id,segment\n" + "".join(f"{n},A,x\n" for n in NAMES)
    rows = month(1, 5, NAMES[:263]) + month(1, "<script>$x", NAMES[263:])
    deliver(tmp_path, "a&b", {"facilities.csv": facilities, "balances.csv": HEADER + rows})
    assert Ingested(tmp_path, {"a&b": {}}).error.exit_status == 3

    index = tmp_path / "lake/_data_docs/index.html"
    (link,) = re.findall(r'href="(.*?)"', index.read_text())
    page = (index.parent / link).read_text("utf-8")
    assert "<script>$x" not in page
    words = " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())
    assert "37 unexpected values found. ≈12.33% of 300 total rows" in words
    assert "as in balances.csv line 265: '<script>$x'" in words


def test_a_bank_can_run_its_exported_suite_on_a_file(tmp_path):
    own = [{"type": "expect_table_row_count_to_be_between", "kwargs": {"max_value": 3}}]
    conf = configure(tmp_path, {"a": {"path": "in", "tables": {"balances": {"expectations": own}}}})
    assert creditlake("suites", write_conf(conf, tmp_path), tmp_path / "suites").status == 0
    suite = gx.ExpectationSuite(**json.loads((tmp_path / "suites/a/balances.json").read_text()))
    assert any("facility_id" in note for note in suite.notes)

    def faults(text):
        (tmp_path / "balances.csv").write_text(HEADER + text)
        rows = pd.read_csv(tmp_path / "balances.csv").reindex(columns=suite.meta["columns"])
        batch = gate._batches("pandas").get_batch({"dataframe": rows})
        return {r.expectation_config.type for r in batch.validate(suite).results if not r.success}

    assert faults(month(1)) == set()
    assert faults(month(1) + "001,2024-01,,-3\n") == {
        "expect_column_values_to_not_be_null",
        "expect_column_values_to_be_between",
        "expect_compound_columns_to_be_unique",
        "expect_table_row_count_to_be_between",
    }
