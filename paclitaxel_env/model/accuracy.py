"""Where the solver's accuracy was measured to hold, and the warning for whatever lies beyond.

docs/checks.md gives the accuracy and the sweep. Measure again before widening a range.
"""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import attrgetter

from paclitaxel_env.problem.task import Task

Region = dict[str, tuple[float, float]]  # the lowest and highest value, by name
_Found = tuple[str, Sequence[float], tuple[float, float]]  # a name, its values and their range

# Of each parameter: its lowest and highest typical value, and its highest variance.
PARAMETERS = {
    "V1": (8, 15, 0.05),
    "V3": (240, 400, 0.2),
    "KM_EL": (0.55, 0.85, 0.05),
    "VM_EL": (28, 45, 0.05),
    "KM_TR": (1.1, 1.9, 0.4),
    "VM_TR": (130, 230, 0.1),
    "k21": (0.85, 1.5, 0.05),
    "Q": (13, 22, 0.2),
    "MTT": (80, 160, 0.04),
    "slope": (0, 22, 0.3),
    "gamma": (0, 0.28, 0),
}
# The solver errs most in the rebound from a deep nadir, whose speed this product sets.
GAMMA_TIMES_FTR = (0, 0.21)
COVARIATE_RANGES: Region = {
    "age": (18, 100),
    "bsa": (1.2, 2.6),
    "bilirubin": (1, 60),
    "anc0": (0, 30),
}

THREE_WEEKLY_REGION: Region = {
    **{f"parameters.{name}.typical": (low, high) for name, (low, high, _) in PARAMETERS.items()},
    **{f"parameters.{name}.variance": (0, most) for name, (*_, most) in PARAMETERS.items()},
    "parameters.ftr": (0.7, 1),
    "parameters.circ0_variance": (0, 0.4),
    "parameters.V1_occasion_variance": (0, 0.2),
    "parameters.VM_EL_occasion_variance": (0, 0.05),
    "parameters.male_factor": (0.9, 1.2),
    "parameters.age_exponent": (-0.5, 0),
    "parameters.bsa_exponent": (0, 1.3),
    "parameters.bilirubin_exponent": (-0.15, 0),
    "monitoring.drug_level_time": (16, 30),
    "monitoring.drug_level_limits": (0.001, math.inf),
    "regimen.cycles": (1, 8),
    "regimen.cycle_length": (504, 840),
    "regimen.infusion_length": (2, 4),
    "regimen.doses": (40, 275),  # or 0
}
# Weekly doses leave no margin for another model: variances may shrink, and nothing else changes.
WEEKLY_REGION: Region = {
    **{
        name: (0 if name.endswith("variance") else default, default)
        for name, default in zip(
            THREE_WEEKLY_REGION, attrgetter(*THREE_WEEKLY_REGION)(Task()), strict=True
        )
    },
    "monitoring.drug_level_limits": (0.001, math.inf),
    "regimen.cycles": (1, 18),
    "regimen.cycle_length": (168, 168),
    "regimen.infusion_length": (1, 1),
    "regimen.doses": (2.5, 100),  # or 0
}

# One patient's own values: up to 1.5 SDs beyond the typical ones.
INDIVIDUAL_RANGES: Region = {
    **{
        name: (low / math.exp(1.5 * variance**0.5), high * math.exp(1.5 * variance**0.5))
        for name, (low, high, variance) in PARAMETERS.items()
    },
    "circ0": (0, 60),
}

_warned: dict[str, object] = {}  # by text, the warning filters under which it was given


class AccuracyWarning(UserWarning):
    """A task or a patient lies outside the ranges in which the solver's accuracy was measured."""


def accuracy_note(task: Task) -> str:
    """A note that names each of the task's values outside the measured ranges, or "" if none is."""
    return _note("task", _of_task(task))


def warn_of_task(task: Task) -> None:
    _warn_once(accuracy_note(task))


def warn_of_patients(task: Task, given: Mapping[str, Sequence[float]]) -> None:
    """`given` has the values that a user gave for some covariates or individual parameters."""
    ranges = COVARIATE_RANGES | INDIVIDUAL_RANGES
    found = [(name, values, ranges[name]) for name, values in given.items() if name in ranges]
    feedback = [gamma * task.parameters.ftr for gamma in given.get("gamma", ())]
    _warn_once(_note("patient", [*found, ("gamma * ftr", feedback, GAMMA_TIMES_FTR)]))


def _of_task(task: Task) -> Iterator[_Found]:
    region = WEEKLY_REGION if task.regimen.is_weekly else THREE_WEEKLY_REGION
    for name, value in zip(region, attrgetter(*region)(task), strict=True):
        yield name, [*filter(None, value)] if isinstance(value, tuple) else [value], region[name]
    feedback = task.parameters.gamma.typical * task.parameters.ftr
    yield "parameters.gamma.typical * parameters.ftr", [feedback], GAMMA_TIMES_FTR
    if family := task.clinics:
        yield "clinics.MTT", family.MTT, region["parameters.MTT.typical"]
        yield "clinics.gamma", family.gamma, region["parameters.gamma.typical"]
        yield "clinics.ftr", family.ftr, region["parameters.ftr"]
        slopes = [slope * factor for slope in family.slope for factor in family.sensitivity]
        yield "clinics.slope * clinics.sensitivity", slopes, region["parameters.slope.typical"]
    for name in ("age", "bsa_female", "bsa_male", "bilirubin", "anc0"):
        spread, limits = getattr(task.population, name), COVARIATE_RANGES[name.partition("_")[0]]
        yield f"population.{name}", [spread.low, spread.high], limits


def _note(subject: str, found: Iterable[_Found]) -> str:
    """A sentence that names the values that are out of range, or "" if there are none.

    It gives the limits and not the values, so that a loop over many values gives one warning.
    """
    faults = {}
    for name, values, (low, high) in found:
        for value in values:
            if value < low:
                faults[f"{name} is below {low:.3g}"] = True
            elif value > high:
                faults[f"{name} is above {high:.3g}"] = True
    if not faults:
        return ""
    return (
        f"The solver may miss its stated accuracy on this {subject}: {', '.join(faults)}. "
        "To measure it, run `paclitaxel benchmark --env` on a task with these values."
    )


def _warn_once(text: str) -> None:
    # Python forgets what it has shown whenever a library touches the filters, as imports do. The
    # list of filters is another one only within `catch_warnings`, which should hear it again.
    if text and _warned.get(text) is not warnings.filters:
        warnings.warn_explicit(text, AccuracyWarning, "paclitaxel-env", 0, module=__name__)
        _warned[text] = warnings.filters
