import pytest

from creditlake.pipeline.parameters import leq, pd
from tests.lakes import stored


@pytest.mark.parametrize("table", [*pd.OUTPUTS, *leq.OUTPUTS], ids=lambda table: table.name)
def test_the_demo_fills_every_pd_and_leq_table(demo, table):
    pool = [] if "facility_id" in table.key else ["ALL"]
    assert set(stored(demo.conf, table.name)["bank_id"]) == {*pool, *demo.conf.banks}
