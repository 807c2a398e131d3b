import datetime as dt
from collections import Counter

import pandas as pd
import pytest

from creditcore.defaults import DefaultDefinition, find_episodes, obligor_defaults
from creditcore.ead import leq_observations
from creditcore.lgd import WorkoutTerms, workout_lgd
from tests.twins import EPISODE_COLUMNS, Twin, assert_same_rows, awkward_book, random_policy

AS_OF = dt.date(2023, 2, 14)


def kernels(book, policy, shuffle):
    facilities, balances, flows = (
        pd.DataFrame(rows).sample(frac=1, random_state=shuffle) for rows in book
    )
    panel = balances[balances["date"] <= AS_OF].merge(facilities)
    definition = DefaultDefinition(**policy.default.model_dump(), **policy.cure.model_dump())
    found = find_episodes(panel, definition)
    found["rejected_rows"] = found["facility_id"] == "003-0"
    terms = WorkoutTerms(**policy.lgd.model_dump(exclude={"curve"}))
    episodes = workout_lgd(found, flows, AS_OF, terms)
    observations = leq_observations(episodes, panel, policy.leq.horizon_months)
    return (
        episodes,
        observations,
        obligor_defaults(episodes, observations, policy.leq.horizon_months),
    )


@pytest.mark.parametrize("seed", range(60))
def test_kernels_equal_their_plain_loop_twins(seed):
    book, policy = awkward_book(seed), random_policy(seed)
    twin = Twin(*book, AS_OF, policy, rejected=["003-0"])
    episodes, observations, obligors = kernels(book, policy, seed)
    assert_same_rows(episodes, twin.episodes, EPISODE_COLUMNS[:2], EPISODE_COLUMNS)
    key = ["facility_id", "default_date", "reference_date"]
    assert_same_rows(observations, twin.observations, key)
    assert_same_rows(obligors, twin.obligors(), ["obligor_id", "default_date"])


def test_the_histories_reach_every_outcome_and_exclusion():
    seen = Counter()
    for seed in range(12):
        twin = Twin(*awkward_book(seed), AS_OF, random_policy(seed), rejected=["003-0"])
        seen.update(e["outcome"] for e in twin.episodes)
        seen.update(row["excluded"] for row in twin.episodes + twin.observations)
        seen["again"] += sum(len(found) > 1 for found in twin.by_facility.values())
    wanted = "open cured written_off closed rejected_rows already_in_default no_exposure again"
    for case in [*wanted.split(), "in_default", "over_limit", "fully_drawn", "not_normal"]:
        assert seen[case] >= 3, case


def test_row_order_changes_no_bit():
    book, policy = awkward_book(7, obligors=60), random_policy(3)
    for one, other in zip(kernels(book, policy, 1), kernels(book, policy, 2), strict=True):
        key = [name for name in one if name.endswith(("_id", "_date"))]
        one, other = (rows.sort_values(key, ignore_index=True) for rows in (one, other))
        pd.testing.assert_frame_equal(one, other, check_exact=True)
