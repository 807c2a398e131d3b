from creditlake.pipeline.portfolio.job import OUTPUTS
from tests.lakes import stored


def test_the_demo_fills_every_portfolio_table_on_fine_enough_grids(demo):
    assert [table.name for table in OUTPUTS if stored(demo.conf, table.name).empty] == []
    assert stored(demo.conf, "loss_checks")["grid_error"].max() < 1e-3
    assert "coarse_grid" not in set(stored(demo.conf, "warnings")["code"])
