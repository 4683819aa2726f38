"""Simulates the true patients and their observations, for the envs and for evaluation."""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from paclitaxel_env.errors import InputError, check_number, unknown_name
from paclitaxel_env.model.accuracy import warn_of_patients
from paclitaxel_env.model.kernels.constants import Matrix
from paclitaxel_env.model.kernels.patients import CLINIC_LABEL
from paclitaxel_env.model.kernels.simulation import admit_patients, treat_patients
from paclitaxel_env.model.kernels.treatment import CYCLE_DRAWS, OCCASION_DRAWS, draw_cycle
from paclitaxel_env.model.model import Model
from paclitaxel_env.model.observation import Actions, Observations, layout_of
from paclitaxel_env.model.records import NADIR, Outcome, State
from paclitaxel_env.model.seeds import Seeds, derive, uniform
from paclitaxel_env.problem.clinics import CLINIC_DRAWS
from paclitaxel_env.problem.cohort import Cohort, check_covariate
from paclitaxel_env.problem.endpoints import ENDPOINT_PARAMETERS
from paclitaxel_env.problem.parameters import INDIVIDUAL, check_individual
from paclitaxel_env.problem.population import COVARIATES
from paclitaxel_env.problem.task import Task
from paclitaxel_env.threads import by_rows


class Patients(NamedTuple):
    """A batch under treatment, with a row for each patient. The seed fixes all of their draws."""

    seeds: Seeds
    states: Matrix  # as `State.values`
    observations: Observations

    def take(self, rows: Any) -> "Patients":
        return Patients(self.seeds[rows], self.states[rows], self.observations[rows])

    def put(self, rows: Any, patients: "Patients") -> None:
        self.seeds[rows], self.states[rows], self.observations[rows] = patients


class Simulator:
    """Admits and treats a task's true patients. It keeps no state between calls."""

    def __init__(self, task: Task, cohort: Cohort | None = None) -> None:
        self.task = task
        self.model = Model(task)
        self.layout = layout_of(task)
        # A row a person, with NaN for what is drawn. Without a cohort, that is everything.
        people = cohort.people if cohort else ()
        rows = [(p.sex == "male", p.age, p.bsa, p.bilirubin or np.nan, p.anc0) for p in people]
        self._people = np.array(rows or np.full((1, len(COVARIATES)), np.nan), np.float32)
        warn_of_patients(task, dict(zip(COVARIATES, self._people.T.tolist(), strict=True)))

    def admit(
        self,
        seeds: Seeds,
        rows: NDArray[Any] | None = None,
        fixed: Mapping[str, Any] | None = None,
        clinics: NDArray[np.float64] | None = None,
    ) -> Patients:
        """Draw a new, untreated patient for each seed.

        With a cohort, `rows` says which of its people to take, wrapping around at the end. By
        default the seed picks one.

        `fixed` sets covariates, and under "parameters" individual values, for all of the patients.
        On a task with clinics, `clinics` (patients, 4) says where each is treated. By default each
        is the first patient of a new clinic.
        """
        n = len(seeds)
        turns = (seeds if rows is None else rows) % len(self._people)
        people = self._people.take(turns.astype(np.intp), axis=0)
        parameters = _fix_covariates(self.task, people, fixed) if fixed is not None else {}
        if fixed:
            given = {**fixed, **parameters}
            warn_of_patients(self.task, {name: [value] for name, value in given.items()})
        states = np.empty((n, len(State.fields)), np.float32)
        observations = np.empty((n, self.layout.size), np.float32)
        by_rows(partial(admit_patients, self.model.constants), seeds, people, states, observations)
        if self.task.clinics:
            clinics = draw_clinics(seeds) if clinics is None else clinics
            states = self.model.in_clinic(State(states), self.task.clinics, clinics).values
        for name, value in parameters.items():
            states[:, State.fields.index(name)] = value
        return Patients(seeds, states, observations)

    def treat(self, patients: Patients, actions: Actions) -> tuple[Patients, Outcome]:
        """One cycle for every patient, with actions that are already checked."""
        task = self.model.constants, self.model.doses, self.layout.dose_codes, self.layout.scales
        seeds, states, observations = patients
        later = np.empty(states.shape, np.float32), np.empty(observations.shape, np.float32)
        outcomes = np.empty((len(seeds), len(Outcome.fields)), np.float32)
        if any(by_rows(partial(treat_patients, *task), *patients, actions, *later, outcomes)):
            row = np.isnan(outcomes[:, NADIR]).argmax()
            values = zip(INDIVIDUAL, states[row], strict=False)
            described = ", ".join(f"{name}={value:g}" for name, value in values)
            dose = self.model.doses[actions[row]]
            raise InputError(f"The solver failed at {dose:g} mg/m² on: {described}.")
        return Patients(seeds, *later), Outcome(outcomes)

    def counts(
        self, admitted: Patients, actions: Actions, points: int
    ) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
        """Replay `actions` (patients, cycles), and sample the true count `points` times a cycle.

        Gives the hours (times,) from 0 on, and the counts (patients, times) in 10⁹/L.
        """
        length = self.task.regimen.cycle_length
        times = np.linspace(0, length, points + 1)[1:]
        state = State(admitted.states)
        counts = [state.circ0[:, None]]
        draws = np.empty((len(actions), CYCLE_DRAWS), np.float32)
        for action in actions.T:
            draw_cycle(admitted.seeds, state.values, draws)
            counts.append(self.model.course(state, action, times, draws[:, :OCCASION_DRAWS]))
            state, _ = self.model.step(state, action, admitted.seeds)
        cycles = actions.shape[1]
        return np.linspace(0, cycles * length, cycles * points + 1), np.hstack(counts)


def draw_clinics(seeds: Seeds) -> NDArray[np.float64]:
    """The clinics (patients, 4) of which these patients are the first."""
    return uniform(derive(seeds, CLINIC_LABEL), CLINIC_DRAWS).astype(np.float64)


def _fix_covariates(
    task: Task, covariates: Matrix, fixed: Mapping[str, Any]
) -> Mapping[str, float]:
    """Check a user's patient, and write its covariates in place. Gives its parameters."""
    if not isinstance(fixed, Mapping):
        raise InputError(f"The option 'patient' must be a dict, not {fixed!r}.")
    for name, value in fixed.items():
        if name in COVARIATES:
            check_covariate(name, value)
            covariates[:, COVARIATES.index(name)] = value == "male" if name == "sex" else value
        elif name != "parameters":
            raise unknown_name("patient value", name, (*COVARIATES, "parameters"))
    parameters = fixed.get("parameters", {})
    if not isinstance(parameters, Mapping):
        raise InputError(f"A patient's 'parameters' must be a dict, not {parameters!r}.")
    more = ENDPOINT_PARAMETERS if task.endpoints else {}
    for name, value in parameters.items():
        if name in more:
            check_number(name, value, more[name].low, more[name].high)
        elif name in INDIVIDUAL:
            check_individual(name, value)
        else:
            raise unknown_name("parameter", name, (*INDIVIDUAL, *more))
    return parameters
