import numpy as np
import pandas as pd

from creditlake.runtime.udfs import stack


def test_blank_columns_and_empty_frames_decide_no_type():
    day = np.array(["9999-12-31"], "datetime64[s]")
    first = pd.DataFrame({"n": [1], "day": day, "pd": [None], "year": pd.array([2024], "Int64")})
    second = pd.DataFrame({"n": [2], "day": [None], "pd": [0.5], "note": [None]}, [7])
    expected = {
        "n": [1, 2],
        "day": np.array([*day, "NaT"], "datetime64[s]"),
        "pd": [np.nan, 0.5],
        "year": pd.array([2024, None], "Int64"),
        "note": np.nan,
    }
    found = stack([pd.DataFrame(columns=["n"]), first, second])
    pd.testing.assert_frame_equal(found, pd.DataFrame(expected))


def test_whole_numbers_and_fractions_make_one_column():
    assert stack([pd.DataFrame({"n": [1]}), pd.DataFrame({"n": [0.5]})])["n"].tolist() == [1, 0.5]
