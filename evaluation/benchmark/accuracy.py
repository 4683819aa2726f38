"""How close a solver comes to a tight SciPy solution, over whole therapies."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from paclitaxel_env import Model, Task, grade_of
from paclitaxel_env.model import reference
from paclitaxel_env.model.records import EFFECTS, State
from paclitaxel_env.model.seeds import derive, normal, uniform
from paclitaxel_env.problem.clinics import CLINIC_DRAWS
from paclitaxel_env.problem.parameters import INDIVIDUAL

TIGHT, LOOSE = (0.003, 0.001), (0.01, 0.005)  # relative error, plus absolute error in 10⁹/L
COLLAPSE = 0.001  # of baseline: below it, the rebound is so steep that even tight solvers differ
LEAST_CHECKED = 0.9  # share of the cycles that SciPy must solve for a verdict

# (patients, cycles, 5): the nadir, anc_mid, anc_end, the drug level and the time above.
Values = NDArray[np.float64]


class Trial(NamedTuple):
    """Patients with their doses and occasion effects, for several solvers to treat."""

    task: Task
    patients: State  # (patients,)
    actions: NDArray[np.int64]  # (patients, cycles)
    occasions: NDArray[np.float32]  # (patients, cycles, 2), in SDs

    def cycles_of(self, row: int) -> Iterator[tuple[dict[str, float], float]]:
        """For each cycle of one patient, the parameters on that occasion and the dose in mg."""
        parameters, patient = self.task.parameters, self.patients[row]
        own = {name: float(getattr(patient, name)) for name in INDIVIDUAL}
        # In float32, as the solver adds them. Stem cells would rescue a marrow at 1 − 1e-8.
        own["ftr"] = float(np.float32(parameters.ftr) + patient.ftr_offset)
        for action, effects in zip(self.actions[row], self.occasions[row].tolist(), strict=True):
            volume = math.exp(math.sqrt(parameters.V1_occasion_variance) * effects[0])
            elimination = math.exp(math.sqrt(parameters.VM_EL_occasion_variance) * effects[1])
            now = own | {"V1": own["V1"] * volume, "VM_EL": own["VM_EL"] * elimination}
            yield now, self.task.regimen.doses[action] * float(patient.bsa)


class Accuracy(NamedTuple):
    cycles: int  # before any collapse; the next four are of these
    within_tight: float  # share of cycles with the nadir and both counts within `TIGHT`
    worst_of_loose: float  # the largest error of a count, as a multiple of `LOOSE`
    drug_level: float  # the largest relative error, of levels that a laboratory reports
    time_above: float  # the largest error, h
    collapsed_cycles: int  # those that SciPy can solve
    collapsed_grades: float  # share right
    checked: float  # share of all cycles that SciPy could solve; nothing is known of the rest

    @property
    def meets_target(self) -> bool:
        return self.within_tolerance and self.checked >= LEAST_CHECKED

    @property
    def within_tolerance(self) -> bool:
        """Whether the errors are within the stated accuracy, in the cycles that were checked."""
        counts = self.within_tight >= 0.99 and self.worst_of_loose <= 1
        drug = self.drug_level <= 0.01 and self.time_above <= 0.3
        return counts and drug and self.collapsed_grades >= 0.95


def draw_trial(task: Task, patients: int, seed: int = 0, sensitive: bool = True) -> Trial:
    """Random doses. Every tenth patient, if `sensitive`, has a high slope and the highest dose.

    On a task with clinics each patient has their own, and every second one is at a corner.
    """
    model, cycles, doses = Model(task), task.regimen.cycles, len(task.regimen.doses)
    seeds = derive(seed, np.arange(patients)[:, None], np.arange(4)).T
    effects = normal(seeds[0], EFFECTS)
    actions = (uniform(seeds[1], cycles) * doses).astype(np.int64)
    if sensitive:
        slope = INDIVIDUAL.index("slope")
        effects[::10, slope] = 1 + abs(effects[::10, slope])
        actions[::10] = doses - 1
    states = model.individuals(model.draw_charts(patients, seeds[2]), effects)
    clinics = uniform(derive(seeds[0], 1), CLINIC_DRAWS)
    clinics[::2] = clinics[::2].round()
    states = model.in_clinic(states, task.clinics, clinics)
    return Trial(task, states, actions, normal(seeds[3], 2 * cycles).reshape(patients, cycles, 2))


def solve_compiled(trial: Trial) -> Values:
    model, state, cycles = Model(trial.task), trial.patients, []
    for actions, occasion in zip(trial.actions.T, trial.occasions.swapaxes(0, 1), strict=True):
        state, outcome = model.predict(state, actions, occasion)
        counts = outcome.nadir, outcome.true_anc_mid, outcome.true_anc_end
        cycles.append([*counts, outcome.true_drug_level, outcome.time_above])
    return np.array(cycles, np.float64).transpose(2, 0, 1)


def solve_with_scipy(
    trial: Trial, rtol: float = 1e-8, after_patient: Callable[[], object] = lambda: None
) -> Values:
    """The reference solution. A patient's values are NaN from the first cycle that SciPy fails."""
    values = np.full((*trial.actions.shape, 5), np.nan)
    for row in range(len(values)):
        compartments = reference.untreated({"circ0": float(trial.patients.circ0[row])})
        with suppress(ArithmeticError), warnings.catch_warnings(action="ignore"):
            for cycle, (patient, dose) in enumerate(trial.cycles_of(row)):
                solved = reference.solve_cycle(trial.task, patient, compartments, dose, rtol)
                compartments, values[row, cycle] = solved[0], solved[1:]
        after_patient()
    return values


def accuracy_of(found: Values, truth: Values, trial: Trial) -> Accuracy:
    solved = ~np.isnan(truth[..., 0])
    too_low = truth[..., 0] < COLLAPSE * trial.patients.circ0[:, None]
    sound = ~np.logical_or.accumulate(too_low | ~solved, axis=1)
    collapsed = solved & ~sound
    nadirs = found[collapsed, 0]  # NaN where the solver failed
    right_grades = grade_of(np.nan_to_num(nadirs)) == grade_of(truth[collapsed, 0])
    right_grades &= ~np.isnan(nadirs)

    error, size = abs(found - truth)[sound], truth[sound]
    counts = [0, 2] if trial.task.monitoring.anc_mid_time is None else [0, 1, 2]
    tight, loose = ((error / (a * size + b))[:, counts].max(axis=1) for a, b in (TIGHT, LOOSE))
    level = error[:, 3] / np.maximum(size[:, 3], trial.task.monitoring.drug_level_limits[0])
    return Accuracy(
        cycles=int(sound.sum()),
        within_tight=_share(tight <= 1),
        worst_of_loose=float(loose.max(initial=0)),
        drug_level=float(level.max(initial=0)),
        time_above=float(error[:, 4].max(initial=0)),
        collapsed_cycles=int(collapsed.sum()),
        collapsed_grades=_share(right_grades),
        checked=_share(solved),
    )


def _share(right: NDArray[np.bool_]) -> float:
    return float(right.mean()) if right.size else 1.0
