"""Each unfinished workout taken to its end, and the loss still expected on a loan in default."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, Ints, checked, paired
from creditcore._frames import table
from creditcore.lgd._development import Ahead, Development, ratio
from creditcore.lgd._paths import CURED, WORKING, WRITTEN_OFF, Steps, sums_by
from creditcore.lgd._sample import counted

_STATES = np.array(["working_out", "written_off", "finished", "finished"], dtype=object)


def project_workouts(workouts: pd.DataFrame, development: Development) -> pd.DataFrame:
    """Rows of `workout_paths`, with the loss that each is expected to come to.

        projected_lgd = lgd_so_far × the share that stays lost + the costs still to come

    Its `state` is `working_out`, `written_off` or `finished`, as is one past the maximum recovery
    period. Of the recoveries to come, `from_pool` rests on other banks and `extrapolated` on ages
    that none has reached. `lgd_influence` and `cure_influence` say by how much the episode's own
    course has moved the sum of all the bank's projections: their spread is the projection's error.
    """
    workouts = table("workouts", workouts, present=["lgd", "deadline_at"])
    steps, lgd = Steps.of(workouts), workouts["lgd"].to_numpy(np.float64)
    over = (steps.state_now >= CURED) | (steps.months_seen > development.max_months)
    age = np.minimum(steps.months_seen, len(development.episodes) - 1)
    ahead = Ahead(*(each[age, steps.state_now] for each in development.ahead))
    deadline = workouts["deadline_at"].to_numpy(np.float64)
    due = ~over & (steps.state_now == WRITTEN_OFF) & ~np.isnan(deadline)
    ahead.kept[due], ahead.added[due] = _until(development, age[due], deadline[due])
    loss, known = np.where(over, lgd, steps.loss_now), np.where(np.isnan(lgd), np.nan, 1)
    lgd_influence, cure_influence = _influences(steps, development, counted(workouts))
    return workouts.assign(
        age_months=np.maximum(steps.months_seen - 1, 0),
        state=np.where(over, "finished", _STATES[steps.state_now]),
        lgd_so_far=loss,
        projected_lgd=np.where(over, lgd, loss * ahead.kept + ahead.added),
        cure_chance=known * np.where(over, steps.state_now == CURED, ahead.cure),
        from_pool=loss * ~over * np.minimum(ahead.pooled, 1 - ahead.kept),
        extrapolated=loss * ~over * ahead.extrapolated,
        lgd_influence=lgd_influence,
        cure_influence=cure_influence,
    )


def _until(development: Development, age: Ints, deadline: Floats) -> tuple[Floats, Floats]:
    """What write-offs keep and add from their age to their own deadline."""
    _, kept, added = (each[:, WRITTEN_OFF].sum(axis=1) for each in development.rates)
    logs = np.append(0, np.cumsum(np.log(np.maximum(kept, 1e-30))))
    costs = np.zeros(len(logs))
    for month in range(len(kept)):
        costs[month + 1] = costs[month] * kept[month] + added[month]
    end = np.clip(deadline + 1, age, len(kept)).astype(np.int64)
    share = np.exp(logs[end] - logs[age])
    return share, np.maximum(costs[end] - costs[age] * share, 0)


def _influences(steps: Steps, development: Development, used: np.ndarray) -> list[Floats]:
    """A month's surprise, times the workouts projected through it for each one seen in it."""
    ahead, within = development.ahead, steps.age <= development.max_months
    count, loss = development.forwards(development.own.waiting, development.own.waiting_loss)
    age = np.minimum(steps.age, len(development.episodes) - 1)
    now, then = (age, steps.state), (age + 1, steps.next_state)
    by_count = ratio(count[:-1, :2], development.episodes)[now]
    by_loss = ratio(loss[:-1, :2], development.exposed)[now]
    lgd = by_loss * (steps.kept * ahead.kept[then] - steps.loss * ahead.kept[now])
    lgd += by_count * (steps.added * ahead.kept[then] + ahead.added[then] - ahead.added[now])
    cure = by_count * (ahead.cure[then] - ahead.cure[now]) * (steps.state == WORKING)
    counts = within & used[steps.episode]
    return [sums_by(steps.episode[counts], x[counts], len(used)) for x in (lgd, cure)]


def best_estimate(projections: pd.DataFrame, drawn: ArrayLike, cures_lose: bool = False) -> Floats:
    """ELBE: the share of today's balance that each of `project_workouts`' rows is still to lose.

        elbe = max(u − ead·(u·lgd_so_far − projected_lgd) / (discount_factor·drawn), 0)

    The flows to come are discounted to today, not to the default. A cure loses nothing, so u is
    the chance of none; with `cures_lose`, as under `cured="balance"`, u is 1. Without a balance,
    it is the share of the loss so far that is expected to stay.
    """
    names = ["ead", "discount_factor", "lgd_so_far", "projected_lgd", "cure_chance"]
    projections = table("projections", projections, present=names)
    paired(projections=projections["ead"], drawn=drawn)
    ead, factor, so_far, final, cure = (checked(n, projections[n], 0, blank=True) for n in names)
    balance, stays = checked("drawn", drawn, 0), 1 if cures_lose else 1 - cure
    elbe = stays - ratio(ead * (stays * so_far - final), factor * balance)
    return np.maximum(np.where(balance > 0, elbe, ratio(final, so_far)), 0)


def lgd_in_default(elbe: ArrayLike, long_run: ArrayLike, downturn: ArrayLike) -> Floats:
    """For capital: the ELBE plus what the `downturn` LGD adds to the long-run one.

    It is at least each of the two, and the addition takes no loss above the whole balance.
    """
    paired(elbe=elbe, long_run=long_run, downturn=downturn)
    best, worse = checked("elbe", elbe, 0, blank=True), checked("downturn", downturn, 0, blank=True)
    uplift = np.maximum(worse - checked("long_run", long_run, 0, blank=True), 0)
    return np.asarray(np.maximum(np.maximum(np.minimum(best + uplift, 1), best), worse))
