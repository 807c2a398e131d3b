import json
from pathlib import Path

import pytest

from creditlake.pipeline.provisions.job import OUTPUTS
from creditlake.pipeline.report.location import report_location
from tests.commands import creditlake
from tests.lakes import stored


def test_the_demo_fills_every_table_and_shows_them(demo):
    assert [table.name for table in OUTPUTS if stored(demo.conf, table.name).empty] == []
    page = Path(report_location(demo.conf)).read_text(encoding="utf-8")
    titles = ("coverage by stage", "Movement", "Outlooks side by side", "Regulatory capital")
    assert [title for title in titles if title not in page] == []
    assert "Coverage" in demo.out


def test_a_score_is_compared_with_the_first_one(demo):
    rows = stored(demo.conf, "provisions", segment="mortgage").query("not in_default")
    assert set(rows["staged_by"]) == {"scorecard"}
    first = stored(demo.conf, "origination_scores")
    rows = rows.merge(first, on=["bank_id", "facility_id"], suffixes=("", "_first"))
    # The other driver is a column of `facilities`, so only arrears can have moved a score.
    book = stored(demo.conf, "live_book").set_index(["bank_id", "facility_id"])["days_past_due"]
    late = book.loc[list(zip(rows["bank_id"], rows["facility_id"], strict=True))].to_numpy() > 0
    assert rows["pd"][~late].to_numpy() == pytest.approx(rows["pd_first"][~late].to_numpy())
    assert (rows["pd"][late] > rows["pd_first"][late]).all()
    assert (rows["lifetime_pd"][late] > rows["origination_pd"][late]).all()
    assert set(rows["stage_reason"][~late]) == {"no_increase"}


@pytest.mark.parametrize("segment", ["mortgage", "consumer", "credit_line"])
def test_explain_leads_to_the_stored_figure_on_every_kind_of_curve(demo, segment):
    row = (
        stored(demo.conf, "provisions", segment=segment)
        .query("stage < 3")
        .nlargest(1, "pd")
        .iloc[0]
    )
    done = creditlake(
        "explain", demo.path, row.facility_id, "--bank", row.bank_id, "--format", "json"
    )
    outlooks = json.loads(done.out)["provision"]["outlooks"]
    losses = [
        each["weight"] * month["expected_loss"] for each in outlooks for month in each["months"]
    ]
    assert sum(losses) == pytest.approx(row["ecl_lifetime"])
