"""The batched model that planners and filters use."""

import math
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paclitaxel_env.errors import InputError, check_number, check_size, check_type
from paclitaxel_env.model.accuracy import warn_of_task
from paclitaxel_env.model.chart import Chart
from paclitaxel_env.model.kernels.constants import pack
from paclitaxel_env.model.kernels.endpoints import move_endpoints
from paclitaxel_env.model.kernels.patients import draw_covariates, draw_effects, make_states
from paclitaxel_env.model.kernels.treatment import (
    CYCLE_DRAWS,
    ENDPOINT_DRAWS,
    OCCASION_DRAWS,
    draw_cycle,
    run_cycle,
    run_schedule,
)
from paclitaxel_env.model.observation import Observations, layout_of
from paclitaxel_env.model.records import EFFECTS, Outcome, State, Track
from paclitaxel_env.model.seeds import Seeds, derive
from paclitaxel_env.problem.clinics import ClinicFamily
from paclitaxel_env.problem.grades import GRADES, grade_of
from paclitaxel_env.problem.measurements import without_drug_level
from paclitaxel_env.problem.population import COVARIATES
from paclitaxel_env.problem.task import Task
from paclitaxel_env.threads import by_rows

# A generator, or uint64 seeds. With seeds, a patient's draws don't depend on the rest of the batch.
Randomness: TypeAlias = np.random.Generator | Seeds

_LIGHT_WORK = 8192  # rows for a thread, in kernels that solve nothing


class Model:
    """A task's patients, as pure functions of arrays. No method changes its arguments.

    States have any shape, and broadcast against the other arguments as NumPy arrays do:
    `model.predict(state[..., None], np.arange(39))` tries every dose on every patient.

    `Model(task)` has the task's true patients. A planner takes `briefing.model`, which has those
    that agents are told.
    """

    def __init__(self, task: Task) -> None:
        check_type("task", task, Task)
        warn_of_task(task)
        self.task = task
        self.constants = pack(task)  # for the kernels of `paclitaxel_env.model.compiled`
        self.doses = np.array(task.regimen.doses, np.float32)  # mg/m², by action
        self._rewards = np.array([*task.rewards, np.nan])  # by grade, and last for a failed solve
        self._effects = len(task.variances)
        self._draws = CYCLE_DRAWS + (ENDPOINT_DRAWS if task.endpoints else 0)

    def draw_charts(self, n: int, rng: Randomness) -> Chart:
        """Charts of `n` untreated patients. `rng` is a generator, one seed or `n` seeds."""
        check_number("n", n, 0, whole=True)
        check_size(f"{n:,} charts", int(n) * 2 * layout_of(self.task).size)
        covariates = np.full((n, len(COVARIATES)), np.nan, np.float32)
        draw_covariates(self.constants, _seeds(rng, (n,)), covariates)
        male, age, bsa, bilirubin, anc0 = covariates.T
        sex = np.where(male, "male", "female")
        return Chart.untreated(sex, age, bsa, bilirubin, anc0, self.task)

    def sample(self, chart: Chart, n: int, rng: Randomness) -> State:
        """`n` untreated draws from the prior for each chart's covariates: (*chart.shape, n)."""
        check_type("chart", chart, Chart)
        check_number("n", n, 1, whole=True)
        seeds = _seeds(rng, (*chart.shape, n))
        effects = np.empty((len(seeds), self._effects), np.float32)
        by_rows(draw_effects, seeds, effects, share=_LIGHT_WORK)
        return self.individuals(chart, effects.reshape(*chart.shape, n, self._effects))

    def individuals(self, chart: Chart, effects: ArrayLike) -> State:
        """Untreated patients with given random effects.

        `effects` is (*chart.shape, ..., 12), in prior standard deviations and in the order of
        `State.fields`. Zeros give the typical patient for the covariates. A task with endpoints
        takes four more, for `growth` to `susceptibility`, which are zeros if they are left out.
        """
        shape = np.shape(effects)[:-1]
        if np.shape(effects)[-1:] == (EFFECTS,) and self.task.endpoints:
            effects = np.concatenate([effects, np.zeros((*shape, self._effects - EFFECTS))], -1)
        padding = (1,) * (len(shape) - len(chart.shape))
        covariates = chart.covariates.reshape(*chart.shape, *padding, len(COVARIATES))
        shape = np.broadcast_shapes(shape, covariates.shape[:-1])
        covariates = _table(covariates, shape, len(COVARIATES))
        drawn = _table(effects, shape, self._effects)
        states = np.empty((len(drawn), len(State.fields)), np.float32)
        make = partial(make_states, self.constants)
        by_rows(make, covariates, drawn, states, share=_LIGHT_WORK)
        return State(states.reshape(*shape, len(State.fields)))

    def in_clinic(self, state: State, family: ClinicFamily | None, clinics: ArrayLike) -> State:
        """Patients fresh from `sample` or `individuals`, as they would be in `clinics` (..., 4).

        The clinics broadcast against the patients. Without a family, the patients stay as they are.
        """
        if family is None:
            return state
        typical, own = family.typical(clinics), self.task.parameters
        shape = np.broadcast_shapes(state.shape, np.shape(typical["ftr"]))
        moved = State(_table(state.values, shape, len(State.fields)).reshape(*shape, -1))
        moved.ftr_offset[...] = typical.pop("ftr") - own.ftr
        for name, value in typical.items():
            getattr(moved, name)[...] *= value / getattr(own, name).typical
        return moved

    def step(self, state: State, actions: ArrayLike, rng: Randomness) -> tuple[State, Outcome]:
        """One cycle, with new occasion effects and measurement noise.

        Seeds may stay the same from cycle to cycle. Where they have fewer axes than the batch,
        they stand for its first axes, and each patient under one of them gets other draws.
        """
        shape = np.broadcast_shapes(state.shape, np.shape(actions))
        seeds, states = _seeds(rng, shape), _table(state.values, shape, len(State.fields))
        draws = np.empty((len(seeds), self._draws), np.float32)
        by_rows(draw_cycle, seeds, states, draws, share=_LIGHT_WORK)
        return self._cycle(states, actions, draws, shape)

    def predict(
        self, state: State, actions: ArrayLike, occasion: ArrayLike = (0.0, 0.0)
    ) -> tuple[State, Outcome]:
        """One cycle without noise. `occasion` is (..., 2): its effects on V1 and VM_EL, in SDs."""
        shape = np.broadcast_shapes(state.shape, np.shape(actions), np.shape(occasion)[:-1])
        states = _table(state.values, shape, len(State.fields))
        draws = np.zeros((math.prod(shape), self._draws), np.float32)
        draws[:, :OCCASION_DRAWS] = _table(occasion, shape, OCCASION_DRAWS)
        return self._cycle(states, actions, draws, shape)

    def follow(
        self, state: State, hours: ArrayLike, rates: ArrayLike, occasion: ArrayLike = (0.0, 0.0)
    ) -> tuple[State, Track]:
        """Simulate any schedule of infusions, given as consecutive stretches of time.

        It advances the drug and the marrow, but not the tumour or the nerves.

        `hours` and the infusion `rates` (mg/h) are (..., stretches), and `occasion` is
        (..., stretches, 2). A stretch may last zero hours, which pads a shorter schedule.
        """
        effects = np.moveaxis(np.asarray(occasion), -1, 0)
        columns = [np.asarray(column, np.float32) for column in (hours, rates, *effects)]
        given = np.broadcast_shapes(*(column.shape for column in columns))
        finite = all(np.isfinite(column).all() for column in columns)
        if not (given and finite and all((column >= 0).all() for column in columns[:2])):
            raise InputError("hours and rates must be arrays of finite numbers, none negative.")
        shape, stretches = np.broadcast_shapes(state.shape, given[:-1]), given[-1]
        states = _table(state.values, shape, len(State.fields))
        _check_batch(shape, stretches * len(Track.fields))
        schedule = np.empty((*shape, len(columns), stretches), np.float32)
        for index, column in enumerate(columns):
            schedule[..., index, :] = column
        schedule = schedule.reshape(len(states), len(columns) * stretches)
        tracks = np.empty((len(states), stretches * len(Track.fields)), np.float32)
        by_rows(partial(run_schedule, self.constants), states, schedule, tracks)
        tracks = tracks.reshape(*shape, stretches, len(Track.fields))
        return State(states.reshape(*shape, len(State.fields))), Track(tracks)

    def follow_endpoints(self, state: State, auc: ArrayLike, dose: ArrayLike) -> State:
        """The tumour and the nerves after a cycle with this `auc` (µmol·h/L) and `dose` (mg/m²).

        It completes what `follow` does for a cycle, and adds one to `state.cycle`.
        """
        states = _table(state.values, state.shape, len(State.fields))
        if self.task.endpoints:
            given = _table(np.stack(np.broadcast_arrays(auc, dose), -1), state.shape, 2)
            move_endpoints(self.constants, states, given)
        State(states).cycle[:] += 1
        return State(states.reshape(state.values.shape))

    def course(
        self, state: State, actions: ArrayLike, times: ArrayLike, occasion: ArrayLike = (0.0, 0.0)
    ) -> NDArray[np.float32]:
        """The true count (10⁹/L) at `times` (h) into the coming cycle: (..., times)."""
        regimen = self.task.regimen
        stops, index = np.unique(np.append(times, regimen.infusion_length), return_inverse=True)
        rate = self.doses[regimen.check_actions(actions)] * state.bsa / regimen.infusion_length
        rates = rate[..., None] * (stops <= regimen.infusion_length)
        hours = np.diff(stops, prepend=0)
        _, track = self.follow(state, hours, rates, np.asarray(occasion)[..., None, :])
        return track.anc[..., index[:-1]]

    def reward(self, outcome: Outcome) -> NDArray[np.float64]:
        """`outcome.reward` without its rounding to float32, so that a reward of 0.1 is 0.1."""
        if self.task.endpoints:
            return self.reward_vector(outcome) @ np.array(self.task.endpoints.weights)
        return self._rewards.take(np.fmin(outcome.grade, GRADES).astype(np.intp))

    def reward_vector(self, outcome: Outcome) -> NDArray[np.float64]:
        """On a task with endpoints, (..., 3): the shrinkage, −1 for grade 4, and −nerve damage."""
        grade4 = np.floor(outcome.grade / 4)  # NaN where the solver failed
        return np.stack([outcome.shrinkage, 0 - grade4, 0 - outcome.nerve_damage], -1, dtype=float)

    def reward_of_nadir(self, nadir: ArrayLike) -> NDArray[np.float64]:
        """The entry of the task's `rewards` for a true nadir (10⁹/L)."""
        return self._rewards[grade_of(nadir)]

    def observe(
        self, observations: ArrayLike, actions: ArrayLike, outcome: Outcome
    ) -> Observations:
        """What an agent sees after a cycle, from what it saw before and the cycle's `outcome`.

        `observations` (..., observation size) and `actions` broadcast to the shape of `outcome`.
        """
        actions = self.task.regimen.check_actions(actions)
        return layout_of(self.task).after(observations, actions, outcome)

    def log_likelihood(
        self, outcome: Outcome, chart: Chart, *, drug_level: bool = False
    ) -> NDArray[np.float64]:
        """The log likelihood of each chart's last cycle, if the true values were `outcome`'s.

        `outcome` is (*chart.shape, ...). Every measurement counts, but the drug level only with
        `drug_level=True`. A patient on whom the solver failed gets −inf.
        """
        measurements, total = self.task.measurements, np.zeros(outcome.shape)
        for one in measurements if drug_level else without_drug_level(measurements):
            value = chart.latest(getattr(chart, one.name))
            value = np.reshape(value, chart.shape + (1,) * (total.ndim - len(chart.shape)))
            total += one.log_likelihood(value, getattr(outcome, f"true_{one.name}"))
        return np.where(np.isnan(outcome.nadir), -np.inf, total)

    def _cycle(
        self,
        states: NDArray[np.float32],
        actions: ArrayLike,
        draws: NDArray[np.float32],
        shape: tuple[int, ...],
    ) -> tuple[State, Outcome]:
        doses = _table(self.doses[self.task.regimen.check_actions(actions)][..., None], shape, 1)
        outcomes = np.empty((len(states), len(Outcome.fields)), np.float32)
        by_rows(partial(run_cycle, self.constants), states, doses, draws, outcomes)
        outcome = Outcome(outcomes.reshape(*shape, len(Outcome.fields)))
        return State(states.reshape(*shape, len(State.fields))), outcome


def _table(values: ArrayLike, shape: tuple[int, ...], width: int) -> NDArray[np.float32]:
    """A fresh (rows, width) copy of `values`, broadcast to (*shape, width)."""
    if np.shape(values)[-1:] != (width,):
        raise InputError(
            f"Expected a last axis of length {width}, not the shape {np.shape(values)}."
        )
    _check_batch(shape, width)
    table = np.empty((*shape, width), np.float32)
    table[...] = values
    return table.reshape(math.prod(shape), width)


def _check_batch(shape: tuple[int, ...], width: int) -> None:
    check_size(f"A batch of the shape {shape}", math.prod(map(int, shape)) * width)


def _seeds(rng: Randomness, shape: tuple[int, ...]) -> Seeds:
    """One seed for each entry of a batch, flat."""
    _check_batch(shape, len(State.fields))
    if isinstance(rng, np.random.Generator):
        return rng.integers(0, 2**64, math.prod(shape), np.uint64)
    seeds = np.asarray(rng)
    if seeds.dtype.kind not in "iu":
        raise InputError(f"rng must be a NumPy Generator or integer seeds, not {rng!r}.")
    rest = shape[seeds.ndim :]
    if rest:
        labels = np.arange(math.prod(rest)).reshape(rest)
        seeds = derive(seeds.reshape(seeds.shape + (1,) * len(rest)), labels)
    return np.broadcast_to(seeds, shape).astype(np.uint64, order="C").ravel()
