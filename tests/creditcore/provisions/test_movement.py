import numpy as np
import pandas as pd
import pytest

from creditcore.provisions import movement_steps

COLUMNS = ["opening_segment", "opening_stage", "opening", "segment", "stage", "closing"]


def test_each_step_by_hand():
    rows = [
        ("a", 1, 10, "a", 1, 12),
        ("a", 1, 20, "a", 2, 90),
        ("a", 2, 70, None, None, None),
        ("a", 3, 500, None, None, None),
        (None, None, None, "a", 1, 7),
        ("a", 1, 4, "b", 1, 5),
    ]
    rows = pd.DataFrame(rows, columns=COLUMNS).assign(written_off=[0, 0, 0, 1, 0, 0])
    rows = rows.assign(exchange_rates=[0, 2, 0, 50, 0, 0], model_change=[3, 0, 0, 0, 0, 0])
    steps = movement_steps(rows).set_index(["segment", "stage", "step"])["allowance"]
    assert steps[steps != 0].to_dict() == {
        ("a", 1, "opening"): 34,
        ("a", 1, "exchange_rates"): 2,
        ("a", 1, "transfer_to_stage_2"): -22,
        ("a", 1, "reclassified"): -4,
        ("a", 1, "new"): 7,
        ("a", 1, "model_change"): 3,
        ("a", 1, "remeasured"): -1,
        ("a", 1, "closing"): 19,
        ("a", 2, "opening"): 70,
        ("a", 2, "transfer_to_stage_2"): 22,
        ("a", 2, "derecognised"): -70,
        ("a", 2, "remeasured"): 68,
        ("a", 2, "closing"): 90,
        ("a", 3, "opening"): 500,
        ("a", 3, "exchange_rates"): 50,
        ("a", 3, "written_off"): -550,
        ("b", 1, "reclassified"): 4,
        ("b", 1, "remeasured"): 1,
        ("b", 1, "closing"): 5,
    }


@pytest.mark.parametrize("stages", [(1, 2, 3), (np.nan,)])
def test_the_steps_add_up_to_the_cent(stages):
    rng, count = np.random.default_rng(0), 3000
    sides = [
        pd.DataFrame({"segment": rng.choice(["a", "b"], count), "stage": rng.choice(stages, count)})
        .assign(allowance=rng.lognormal(8, 3, count))
        .where(pd.Series(rng.random(count) < 0.8), axis=0)
        for _ in range(2)
    ]
    rows = pd.concat(sides, axis=1).set_axis(COLUMNS, axis=1)
    steps = movement_steps(rows.assign(written_off=rng.random(count) < 0.3))
    cents = steps.assign(cents=(100 * steps["allowance"]).round().astype(int))
    assert cents["cents"].to_numpy() / 100 == pytest.approx(steps["allowance"], abs=1e-9, rel=0)
    for _, own in cents.groupby(["segment", "stage"], dropna=False):
        assert own["cents"].iloc[:-1].sum() == own["cents"].iloc[-1] > 0
    totals = steps.groupby("step")["allowance"].sum()
    for end in ("opening", "closing"):
        assert totals[end] == pytest.approx(rows[end].sum(), abs=0.03)
    assert abs(totals.filter(like="transfer")).max() < 0.03
