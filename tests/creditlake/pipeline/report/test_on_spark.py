"""Large tables, and a lake at a URI, go through Spark."""

import re
from pathlib import Path

from creditlake.engines.tuning import Engine
from creditlake.pipeline.report.job import MAKERS, execute
from creditlake.pipeline.report.page import render
from creditlake.pipeline.report.results import Results
from creditlake.pipeline.report.sections import SECTIONS
from creditlake.pipeline.runner import open_lake
from creditlake.runtime import reductions as queries
from creditlake.runtime.run import Run
from tests.lakes import configure, store_inputs, store_results, stored


def test_spark_reduces_the_tables_to_the_same_page(demo, monkeypatch):
    def page():
        engine = Engine(demo.conf.spark)
        engine.expect_rows(0)
        results = Results(Run(demo.conf, "run", open_lake(demo.conf), engine, print))
        for table, make in MAKERS.items():
            results.made[table] = make(results).reindex(columns=table.names)
        html = render(results, [section(results) for section in SECTIONS])
        engine.restore()
        return re.findall(r"<article.*?</article>", html, re.DOTALL)

    without_spark = page()
    monkeypatch.setattr(queries, "MAX_ROWS_WITHOUT_SPARK", -1)
    assert page() == without_spark
    assert len(without_spark) > 25


def test_the_report_is_written_into_a_lake_at_a_uri(tmp_path, mounted, spark):
    local = configure(tmp_path)
    store_inputs(local, "alpha")
    row = {"bank_id": "alpha", "segment": "año", "parameter": "pd", "method": "observed"}
    store_results(local, "parameters", parameters=[row | {"value": 0.0123, "selected": True}])

    conf = configure(tmp_path, lake=mounted(Path(local.lake)))
    execute(Run(conf, "run", open_lake(conf), lambda: spark, print))
    page = (tmp_path / "lake" / "_reports" / "2024-12-31-base.html").read_text(encoding="utf-8")
    assert "1.23%" in page
    assert ">año<" in page
    assert page.endswith("</html>")
    assert list(stored(local, "bank_comparison")["rank"]) == [1]
