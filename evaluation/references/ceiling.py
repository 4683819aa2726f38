"""A score that no agent can beat from the chart alone, on a task with grade rewards.

For each draw of the covariates we sample patients with all their future occasions, and tell an
imaginary agent that the real one is among them. It chooses its first two doses exactly. From the
third cycle on, each patient is credited with the best grade that is still within reach. That
assumes that a nadir falls with every earlier dose, so a search for exceptions adds what it finds.
"""

from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

from paclitaxel_env import InputError, Model, Outcome, State, Task
from paclitaxel_env.errors import check_number
from paclitaxel_env.model.chart import Values
from paclitaxel_env.model.seeds import Seeds, check_seed
from paclitaxel_env.problem.clinics import CLINIC_DRAWS
from paclitaxel_env.problem.measurements import SMALLEST_VARIANCE

from ..output.csv_files import write_csv
from ..output.formats import OutputFormat, package_version
from ..progress import Bar

CEILING = OutputFormat("paclitaxel-env ceiling", "a ceiling", "ceiling.json", ("ceiling.csv",))
DRAWS, PATIENTS = 80, 500  # by default
MOST_DRAWS, MOST_PATIENTS = 100_000, 5000
NEIGHBOURS = 4  # second doses that share a credit, which saves solves and can only raise it
THERAPIES = 40  # that are tried on each patient, in the search for exceptions
STRATUM = 200  # charts of like `anc0`, of which two are taken


@dataclass(frozen=True)
class Ceiling:
    ceiling: float
    ceiling_low: float  # 95%, over the draws
    ceiling_high: float
    allowance: float  # the part of the ceiling that is for exceptions to its assumption
    draws: int
    patients: int  # in each draw
    seed: int

    def save(self, folder: Path, env: str) -> None:
        row = {**asdict(self), "env": env, "package_version": package_version()}
        files = {"ceiling.csv": lambda path: write_csv(path, pd.DataFrame([row]))}
        CEILING.save(folder, row, files)


def ceiling_of(task: Task, draws: int, patients: int, seed: int, bar: Bar) -> Ceiling:
    if task.endpoints:
        raise InputError(
            "A ceiling needs rewards by grade, as in Paclitaxel-v0 and its Shift, Weekly and "
            "Clinics tasks. This task's are by endpoints."
        )
    check_number("draws", draws, 4, MOST_DRAWS, whole=True)
    check_number("patients", patients, 1, MOST_PATIENTS, whole=True)
    check_seed("seed", seed)
    if draws % 2:
        raise InputError(f"draws must be even, since they come in pairs, not {draws}.")
    model, rng, found = Model(task), np.random.default_rng(seed), []
    bar.start("Bounding the score", draws)
    for pair in range(pairs := draws // 2):
        charts = model.draw_charts(STRATUM * min(pairs, 100), rng)
        shares = (pair + rng.random(2)) / pairs
        for row in np.argsort(charts.anc0)[(shares * len(charts.anc0)).astype(int)]:
            state = model.sample(charts[row], patients, rng)
            state = model.in_clinic(state, task.clinics, rng.random(CLINIC_DRAWS))
            seeds = rng.integers(0, 2**64, (patients, 1), np.uint64)
            allowance = mean_excess(model, state, seeds, rng)
            found.append((best_value(model, state, seeds) + allowance, allowance))
            bar.advance()
    values, allowances = np.transpose(found)
    mean, error = values.mean(), np.linalg.norm(values[::2] - values[1::2]) / draws
    margin = stats.t.ppf(0.975, pairs) * error
    numbers = mean, mean - margin, mean + margin, allowances.mean()
    ceiling, low, high, allowance = map(float, numbers)
    return Ceiling(ceiling, low, high, allowance, draws, patients, seed)


def best_value(model: Model, state: State, seeds: Seeds) -> float:
    """Of the agent who knows that the patient is one of `state`. `seeds` is (patients, 1)."""
    actions = np.arange(len(model.doses))
    after, first = _step(model, state[:, None], actions, seeds)
    values = model.reward(first).mean(0)
    for action in actions if model.task.regimen.cycles > 1 else ():
        later, second = _step(model, after[:, action, None], actions, seeds)
        lowest = actions[::NEIGHBOURS]
        highest = np.minimum(lowest + NEIGHBOURS - 1, actions[-1])
        credit = _credit(model, later[:, lowest], later[:, highest], seeds)
        returns = model.reward(second) + credit[:, actions // NEIGHBOURS]
        values[action] += (_posteriors(model, first[:, action]) @ returns).max(-1).mean()
    return float(values.max())


def mean_excess(model: Model, state: State, seeds: Seeds, rng: np.random.Generator) -> float:
    """By how much the best of many random therapies beats a patient's credit, if at all.

    Half of their doses are the lowest or the highest, which bring out a marrow's rebound.
    """
    state, excess = state[:, None], np.zeros((len(seeds), THERAPIES))
    for cycle in range(model.task.regimen.cycles):
        actions = rng.uniform(-0.5, 1.5, excess.shape).clip(0, 1) * (len(model.doses) - 1)
        state, outcome = _step(model, state, actions.round().astype(np.int64), seeds)
        if cycle == 1:
            excess -= _credit(model, state, state, seeds)
        elif cycle > 1:
            excess += model.reward(outcome)
    return float(excess.max(1, initial=0).mean())


def _credit(model: Model, spared: State, treated: State, seeds: Seeds) -> Values:
    """The most that cycles 3 and later can earn, for a patient between these two states.

    A nadir falls with every earlier dose, so its grade lies between that under the lowest doses
    from `spared` on, and that under the highest from `treated` on.
    """
    rewards, total = np.array(model.task.rewards), np.zeros(spared.shape)
    grades, collapsed = np.arange(len(rewards)), np.zeros(spared.shape, bool)
    for _ in range(2, model.task.regimen.cycles):
        spared, mild = _step(model, spared, 0, seeds)
        treated, severe = _step(model, treated, len(model.doses) - 1, seeds)
        # A marrow that was hit hard rebounds, and then says nothing against the severe grades.
        collapsed |= severe.grade == grades[-1]
        ends = mild.grade, np.where(collapsed, grades[-1], severe.grade)
        mildest, worst = np.sort(ends, 0)[..., None]
        total += np.where((mildest <= grades) & (grades <= worst), rewards, -np.inf).max(-1)
    return total


def _posteriors(model: Model, outcome: Outcome) -> Values:
    """(patients, patients): over all of them, given each one's measurements."""
    measurements = model.task.measurements
    if any(one.variance < SMALLEST_VARIANCE for one in measurements):
        return np.eye(len(outcome))
    fits = (
        one.log_likelihood(
            getattr(outcome, one.name)[:, None], getattr(outcome, f"true_{one.name}")
        )
        for one in measurements
    )
    return special.softmax(sum(fits), -1)


def _step(model: Model, state: State, actions: object, seeds: Seeds) -> tuple[State, Outcome]:
    state, outcome = model.step(state, np.asarray(actions), seeds)
    if np.isnan(outcome.nadir).any():
        raise InputError("The solver failed on a patient of this task, so it has no ceiling.")
    return state, outcome
