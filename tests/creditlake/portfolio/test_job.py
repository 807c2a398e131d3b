import datetime as dt

import pandas as pd
import pytest

from creditcore.portfolio import Gumbel, loss_distribution
from creditlake.job import Run
from creditlake.runner import _set_status, open_lake, run_jobs
from creditlake.tables.parameters import LIVE_PARAMETERS
from tests.creditcore.portfolio.references import PAPER_EXPOSURE, PAPER_PD
from tests.lakes import configure, store_inputs, stored


def test_job(spark, tmp_path):
    conf = configure(tmp_path, banks=("alpha", "beta"), as_of=dt.date(2024, 12, 31))
    given = {"obligor_id": list("abcdefghij"), "ead": PAPER_EXPOSURE, "pd": PAPER_PD, "lgd": 0.75}
    store_inputs(conf, "beta", exposures=pd.DataFrame(given))
    live = pd.DataFrame(
        {"facility_id": list("123"), "obligor_id": list("aab"), "ead": [100.0, 300, 50]}
    ).assign(
        bank_id="alpha", segment="s", lgd=0.5, pd=[0.1, 0.02, 1], in_default=[False, False, True]
    )
    run = Run(conf, "stored", open_lake(conf), lambda: spark, print)
    run.write(LIVE_PARAMETERS, live.reindex(columns=LIVE_PARAMETERS.names))
    _set_status("parameters", run, "done")
    run_jobs(conf, ["portfolio"])
    assert stored(conf, "expected_losses", bank_id="alpha")["expected_loss"].tolist() == [5, 3, 25]
    own = stored(conf, "loss_distribution", bank_id="alpha", model="independent")
    assert own["loss"].tolist() == [0, 200]
    assert own["probability"].tolist() == pytest.approx([0.96, 0.04])
    pooled = loss_distribution([200, *0.75 * PAPER_EXPOSURE], [0.04, *PAPER_PD], Gumbel(1.1))
    std = stored(conf, "portfolio_risk", bank_id="ALL", model="gumbel", measure="std")
    assert std["value"].item() == pytest.approx(pooled.std)
