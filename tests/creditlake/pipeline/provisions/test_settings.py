import pytest

from creditlake.errors import ConfigurationError
from tests.lakes import configure

OVERLAY = {"reason": "floods", "expires": "2025-06-30", "amount": 5}


def test_a_heading_is_enough_and_its_absence_is_recorded(tmp_path):
    for settings, is_on in (({}, False), ({"provisions": None}, True)):
        conf = configure(tmp_path, **settings)
        again = conf.parsed(conf.model_dump(mode="json", by_alias=True), tmp_path, "recorded")
        assert (conf.provisions is not None) == (again.provisions is not None) == is_on


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"outlooks": {"base": {"weight": 0.6}, "slump": {"weight": 0.3}}}, "add up to 0.9"),
        ({"stagin": {}}, "did you mean 'staging'"),
        ({"cancellable": ["cards"]}, "only CECL"),
        ({"overlays": {"x": OVERLAY | {"reason": " "}}}, "overlays.x.reason"),
        ({"overlays": {"x": {"reason": "floods", "amount": 5}}}, "expires: this key is required"),
        ({"overlays": {"x": OVERLAY | {"share": 0.1}}}, "exactly one"),
        ({"overlays": {"x": OVERLAY | {"bank": "gamma"}}}, "not under `banks`"),
        ({"movement": {"since": "2024-12-31"}}, "not before as_of"),
        ({"movement": {"old_model": "base"}}, "is this scenario"),
    ],
)
def test_what_is_refused(tmp_path, section, message):
    with pytest.raises(ConfigurationError, match=message):
        configure(tmp_path, provisions=section)
