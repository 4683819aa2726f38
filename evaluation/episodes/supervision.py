"""An agent's policy as the run loop calls it: seeded, timed, checked, and shown only the charts."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from numba.core.event import install_timer

from paclitaxel_env import (
    Actions,
    Briefing,
    ClinicMemory,
    InputError,
    Observations,
    State,
    Unavailable,
)
from paclitaxel_env.agent import Clairvoyant
from paclitaxel_env.model.chart import charts_of
from paclitaxel_env.model.kernels.patients import CLINIC_LABEL
from paclitaxel_env.model.seeds import derive
from paclitaxel_env.simulator import Patients

from ..loading.adapters import on_patient
from ..loading.importing import describe
from ..loading.seeding import seeded
from .patient_sets import PatientSet


class Decision(NamedTuple):
    """The doses that an agent is choosing. A batched agent chooses for a whole chunk at once."""

    patients: range
    cycle: int  # from 1

    def __str__(self) -> str:
        first, last = self.patients[0], self.patients[-1]
        who = f"patient {first}" if first == last else f"patients {first} to {last}"
        if first != last and self.patients.step > 1:
            who += ", one from each clinic"
        return f"{who}, cycle {self.cycle}"


Announce = Callable[[Decision], object] | None  # is told of each decision before it is made


class AgentFailure(InputError):
    """An agent raised an error, broke the rules, hung or died."""


class SupervisedPolicy:
    """Gives legal actions, or raises an `AgentFailure` that names the patient, cycle and cause."""

    def __init__(
        self, patient_set: PatientSet, rows: range, briefing: Briefing, announce: Announce
    ) -> None:
        self.seconds = 0.0  # spent in the agent's code, less numba's compiling
        self.patient_set, self.rows, self._briefing = patient_set, rows, briefing
        self._announce, self._cycle = announce, 1

    def start(self, agent: Any, rows: range) -> None:
        """Start a policy for these patients. `agent` may also be its memory of their clinics."""
        self.rows, self._cycle, self._sees_truth = rows, 1, isinstance(agent, Clairvoyant)
        self.turn_to(None)
        if self._sees_truth:
            self.policy = self.call(agent.start_with_truth, self.patient_set.simulator.model)
        else:
            seeds = self.patient_set.agent_seeds(rows)
            self.policy = self.call(lambda: agent.start(self._briefing, seeds))

    def start_clinics(self, agent: Any, firsts: range) -> ClinicMemory:
        """The agent's memory of the clinics that begin with these patients."""
        self.rows, told = firsts, {}
        self.turn_to(None)
        if getattr(agent, "given", None) == "truth":
            told = {"true_clinics": self.patient_set.clinics(firsts)}
        seeds = derive(self.patient_set.agent_seeds(firsts), CLINIC_LABEL)
        return self.call(lambda: agent.start_clinics(self._briefing, seeds, **told))

    def finish(self, memory: ClinicMemory, observations: Observations) -> None:
        """Show the memory these finished charts."""
        self._cycle -= 1
        self.turn_to(None)
        self.call(lambda: memory.learn(observations.copy()))

    def __call__(self, patients: Patients) -> Actions:
        self.turn_to(None)
        seen = State(patients.states.copy()) if self._sees_truth else patients.observations.copy()
        answer = self.call(self.policy, seen)
        self._decision = Decision(self.rows, self._cycle)
        actions = self.call(self._legal, answer)
        self._cycle += 1
        return actions

    def turn_to(self, row: int | None) -> None:
        """Note which of the chunk's patients the agent is dosing. None is all of them."""
        self._decision = Decision(self.rows[row:][: None if row is None else 1], self._cycle)
        if self._announce:
            self._announce(self._decision)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call and time the agent's code. Any error but `Unavailable` becomes an `AgentFailure`."""
        began, compiling = time.perf_counter(), list[float]()
        try:
            with install_timer("numba:compiler_lock", compiling.append):
                return function(*arguments)
        except Unavailable:
            raise
        except (Exception, SystemExit) as error:
            raise AgentFailure(f"at {self._decision}: {describe(error)}") from error
        finally:
            self.seconds += time.perf_counter() - began - sum(compiling)

    def _legal(self, actions: Any) -> Actions:
        regimen, size = self.patient_set.task.regimen, len(self.rows)
        if not isinstance(actions, list | tuple):
            actions = np.asarray(actions)
        if getattr(actions, "ndim", 1) == 0 or len(actions) != size:
            raise InputError(f"It must return {size} actions, not {actions!r:.60}.")
        if getattr(actions, "ndim", 1) > 1:
            raise InputError(f"Its actions must have the shape ({size},), not {np.shape(actions)}.")
        if isinstance(actions, np.ndarray) and actions.dtype.kind in "iu":
            suspects = np.flatnonzero((actions < 0) | (actions >= len(regimen.doses))).tolist()
        else:
            legal = range(len(regimen.doses))
            suspects = [i for i, a in enumerate(actions) if type(a) is not int or a not in legal]
        for row in suspects:
            self._decision = Decision(self.rows[row : row + 1], self._cycle)
            if isinstance(actions[row], tuple):  # as `predict` returns
                raise InputError(f"It must return one action, not the tuple {actions[row]!r:.60}.")
            if shape := np.shape(actions[row]):
                raise InputError(f"It must return one action, not an array of shape {shape}.")
            regimen.check_actions(actions[row])
        self._decision = Decision(self.rows, self._cycle)
        return np.array(actions, np.int64)


@contextmanager
def supervising(
    patient_set: PatientSet,
    rows: range,
    briefing: Briefing | None = None,
    announce: Announce = None,
) -> Iterator[SupervisedPolicy]:
    """Yield a policy for a chunk, for the caller to `start`, with the global generators seeded.

    By default the agent gets the task's usual briefing, which includes the model.
    """
    briefing = briefing or Briefing.of(patient_set.task)
    policy = SupervisedPolicy(patient_set, rows, briefing, announce)
    seed = int(patient_set.agent_seeds(rows[:1])[0] % np.uint64(2**31))
    token = on_patient.set(policy.turn_to)
    try:
        with seeded(seed), charts_of(briefing):
            yield policy
    finally:
        on_patient.reset(token)


@contextmanager
def supervised(agent: Any, patient_set: PatientSet, rows: range) -> Iterator[SupervisedPolicy]:
    """The agent's policy for a chunk of patients, without a memory of their clinics."""
    with supervising(patient_set, rows) as policy:
        policy.start(agent, rows)
        yield policy
