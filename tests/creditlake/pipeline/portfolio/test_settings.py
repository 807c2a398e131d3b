import pytest

from creditlake.errors import ConfigurationError
from creditlake.pipeline.configuration import Configuration
from creditlake.pipeline.portfolio.settings import Portfolio
from tests.creditlake.pipeline.portfolio.test_job import SETTINGS
from tests.lakes import configure


def test_settings_survive_the_record_in_runs(tmp_path):
    conf = configure(tmp_path, portfolio=SETTINGS)
    recorded = conf.model_dump(mode="json", by_alias=True)
    assert Configuration.parsed(recorded, tmp_path, "runs").portfolio == conf.portfolio


def test_a_level_given_twice_gives_one_row():
    assert Portfolio(levels=[0.99, 0.9, 0.99]).levels == (0.9, 0.99)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"kind": "gumbel"}, "exactly one of alpha, tau"),
        ({"kind": "frank", "alpha": 2, "tau": 0.2}, "exactly one of alpha, tau"),
        ({"kind": "gumbel", "alpha": 0.5}, "from 1 .independence. to 50"),
        ({"kind": "gumbel", "alfa": 2}, "did you mean 'alpha'"),
        ({"kind": "gumble"}, "'gumbel'"),
        ({"kind": "gaussian", "correlation": 0.1, "estimate": True}, "not both"),
        ({"kind": "gaussian", "correlation": True}, "correlation"),
        ({"kind": "independent", "rounding": "nearest"}, "needs a unit"),
        ({"kind": "independent", "rounding": "up", "unit": 5}, "'split' or 'nearest'"),
        ({"kind": "independent", "severity": {"concentration": 9}}, "kind: beta"),
        ({"kind": "creditrisk_plus", "one_sector": True, "volatility_by_sector": {"a": 1}}, "use"),
        (
            {"kind": "monte_carlo", "correlation": 0.1, "sector_correlation": [[1]]},
            "each of sectors",
        ),
    ],
)
def test_a_model_that_makes_no_sense_is_refused(tmp_path, model, message):
    with pytest.raises(ConfigurationError, match=message):
        configure(tmp_path, portfolio={"models": {"mine": model}})
