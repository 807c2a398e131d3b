"""The correlation that a model gets when nobody has chosen one."""

import numpy as np
import pandas as pd
import pytest

from creditlake.pipeline.portfolio.estimates import estimate_dependence
from creditlake.pipeline.realised.tables.defaults import DEFAULT_COUNTS
from tests.lakes import configure, idle_run, month_ends

CALM = [22, 20, 18, 21, 19]


@pytest.mark.parametrize(
    ("monthly_defaults", "model", "is_warned"),
    [
        (CALM[:4], {}, False),
        (CALM, {}, True),
        (CALM, {"estimate": True}, False),
        ([5, 9, 90, 30, 4], {}, False),
        (CALM * 2, {}, False),
    ],
)
def test_a_few_calm_years_do_not_replace_basels_correlation_in_silence(
    spark, tmp_path, monthly_defaults, model, is_warned
):
    run = idle_run(configure(tmp_path, portfolio={"models": {"m": {"kind": "gaussian", **model}}}))
    defaults = np.repeat(monthly_defaults, 12)
    counts = pd.DataFrame({"month": month_ends("2015-01-31", len(defaults)), "defaults": defaults})
    run.write(DEFAULT_COUNTS, counts.assign(bank_id="alpha", segment="firms", performing=12_000))
    book = spark.sql("SELECT 'firms' segment, 2e-2 pd, 1e0 expected_loss, FALSE in_default")
    estimate_dependence(run, book)
    said = [own["message"] for own in run.warnings if own["code"] == "below_basel"]
    # Basel II, §272: 0.12 + 0.12·exp(−50 × 2%).
    assert ["Basel's 0.164" in message for message in said] == [True] * is_warned
