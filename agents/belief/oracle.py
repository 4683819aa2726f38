"""The oracle knows each patient's true parameters and state, but not the coming occasions."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from scipy.special import ndtr

from paclitaxel_env import Actions, Briefing, Model, Outcome, State, Task
from paclitaxel_env.toolkit import GRADE_EDGES, Range, Risks, Values, check_fields

WEEKS_AHEAD = 4
FIRST_DOSES, LATER_DOSES = 10, 4  # that a plan chooses from
OCCASION_SD = 0.2  # of a log nadir: roughly what the unknown occasions add
LIMIT_PRICE = 0.35  # of grade 4 under a limit, as a share of the rewards' spread


@dataclass
class Oracle:
    # Cycles to look ahead. By default 1; 4 on a weekly regimen; and to the end with endpoints.
    horizon: Annotated[int, Range(1, 100)] | None = None

    given = "truth"

    def __post_init__(self) -> None:
        check_fields(self)

    def start_with_truth(self, model: Model) -> Callable[[State], Actions]:
        horizon = self.horizon or _default_horizon(model.task)
        return partial(_best_now, model) if horizon == 1 else partial(_best_plan, model, horizon)


def _default_horizon(task: Task) -> int:
    if task.endpoints:
        return task.regimen.cycles
    return WEEKS_AHEAD if task.regimen.is_weekly else 1


def _best_now(model: Model, state: State) -> Actions:
    """The dose whose predicted reward in the coming cycle is highest."""
    _, outcome = model.predict(state[..., None], np.arange(len(model.doses)))
    certain = Risks(*((outcome.grade == grade).astype(float) for grade in (0, 4)))
    return certain.best_action(outcome.reward)


def _best_plan(model: Model, horizon: int, state: State) -> Actions:
    """The first dose of the best plan. A plan is one dose now, and one for all later cycles."""
    first, later = _evenly(model, FIRST_DOSES), _evenly(model, LATER_DOSES)
    cycles = min(horizon, model.task.regimen.cycles - int(state.cycle.max(initial=0)))
    state, outcome = model.predict(state[..., None, None], first[:, None])
    values = _expected_reward(model, outcome)
    for _ in range(cycles - 1):
        state, outcome = model.predict(state, later)
        values = values + _expected_reward(model, outcome)
    return first[np.nan_to_num(values, nan=-np.inf).max(-1).argmax(-1)]


def _evenly(model: Model, count: int) -> Actions:
    return np.unique(np.linspace(0, len(model.doses) - 1, count).round().astype(np.int64))


def _expected_reward(model: Model, outcome: Outcome) -> Values:
    """With a margin for the occasions: the nadir is taken as log-normal around its prediction."""
    gaps = np.log(GRADE_EDGES) - np.log(np.maximum(outcome.nadir, 1e-6))[..., None]
    chances = -np.diff(ndtr(gaps / OCCASION_SD), prepend=1, append=0)
    briefing = Briefing.of(model.task, with_model=False)
    if not briefing.weights:
        return chances @ briefing.rewards
    vector = model.reward_vector(outcome)
    vector[..., 1] = -chances[..., -1]
    price = 0 if briefing.grade4_limit is None else LIMIT_PRICE * briefing.reward_spread
    return vector @ np.add(briefing.weights, (0, price, 0))
