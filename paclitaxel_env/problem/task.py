"""A task as a frozen dataclass. To make a new task, change one with `dataclasses.replace`."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paclitaxel_env.errors import InputError, check_flag, check_number, unknown_name
from paclitaxel_env.fields import Range, check_fields, unbox
from paclitaxel_env.problem.clinics import ClinicFamily
from paclitaxel_env.problem.endpoints import CYCLE_LENGTH, CYCLES, Endpoints
from paclitaxel_env.problem.grades import GRADES
from paclitaxel_env.problem.measurements import Measurement, Monitoring, list_measurements
from paclitaxel_env.problem.parameters import Parameters
from paclitaxel_env.problem.population import Population

TASK_OPTIONS = (
    *("rewards", "sample_day", "occasion_variability", "measurement_noise"),
    *("patients_per_clinic", "weights", "grade4_limit"),
)


@dataclass(frozen=True)
class Regimen:
    """Each cycle starts with an infusion of one of the doses."""

    cycles: Annotated[int, Range(1, 100)] = 6
    cycle_length: Annotated[float, Range(1, 2016)] = 504.0  # h
    infusion_length: float = 3.0  # h, from 0.1 to the cycle's length
    doses: Annotated[tuple[float, ...], Range(0, 1000)] = tuple(range(60, 251, 5))  # mg/m², rising

    def __post_init__(self) -> None:
        check_fields(self, "regimen.")
        check_number("regimen.infusion_length", self.infusion_length, 0.1, self.cycle_length)
        if not 1 <= len(self.doses) <= 1000:
            raise InputError(f"regimen.doses must hold 1 to 1,000 doses, not {len(self.doses)}.")
        if any(round(higher - lower, 9) < 0.01 for lower, higher in pairwise(self.doses)):
            raise InputError("regimen.doses must rise, by at least 0.01 from one to the next.")

    @property
    def is_weekly(self) -> bool:
        """Whether a cycle lasts a week or less."""
        return self.cycle_length <= 7 * 24

    def nearest_action(self, dose: ArrayLike) -> NDArray[np.int64]:
        """The index of the nearest dose (mg/m²), and of the lower where two are as near."""
        if np.asarray(dose).dtype.kind not in "fiu":
            raise InputError(f"A dose must be a number, not {dose!r}.")
        if np.isnan(dose).any():
            raise InputError("A dose must be a number, not NaN.")
        doses = np.array(self.doses)
        rounding = 1e-9  # keeps a tie such as 175 × 1.1 a tie
        return np.searchsorted((doses[:-1] + doses[1:]) / 2 + rounding, dose)

    def check_actions(self, actions: object) -> NDArray[np.int64]:
        """`actions` as an array, if all are whole numbers that index the doses."""
        try:
            array = np.asarray(actions)
        except ValueError:
            array = np.asarray(None)
        wrong = actions
        if array.dtype.kind in "iu":
            whole = array.astype(np.int64, copy=False)
            if not np.count_nonzero(whole.view(np.uint64) >= len(self.doses)):  # negative ones too
                return whole
            wrong = array[(array < 0) | (array >= len(self.doses))].flat[0].item()
        elif array.ndim and array.size:
            given = map(unbox, np.asarray(actions, object).flat)
            wrong = next((one for one in given if type(one) is not int), actions)
        raise InputError(
            f"An action must be an integer from 0 to {len(self.doses) - 1}, the index of a dose "
            f"from {self.doses[0]:g} to {self.doses[-1]:g} mg/m², not {wrong!r}."
        )


@dataclass(frozen=True)
class Task:
    """Everything that defines a dosing problem. The defaults are Paclitaxel-v0."""

    parameters: Parameters = field(default_factory=Parameters)  # of the true patients
    population: Population = field(default_factory=Population)
    regimen: Regimen = field(default_factory=Regimen)
    monitoring: Monitoring = field(default_factory=Monitoring)
    # For grades 0 to 4 of the true nadir.
    rewards: Annotated[tuple[float, ...], Range(-1_000_000, 1_000_000)] = (-1, 1, 1, 1, -2)
    told_parameters: Parameters | None = None  # what agents are told, if not the truth
    clinics: ClinicFamily | None = None  # patients come in clinics, each with a marrow of its own
    endpoints: Endpoints | None = None  # a tumour and nerves, whose reward replaces `rewards`

    def __post_init__(self) -> None:
        check_fields(self)
        if len(self.rewards) != GRADES:
            raise InputError(
                f"rewards must be five numbers, for grades 0 to 4, not {self.rewards}."
            )
        for measurement in self.measurements:
            if measurement.time > self.regimen.cycle_length:
                raise InputError(
                    f"monitoring.{measurement.name}_time, {measurement.time:g} h, is after the "
                    f"cycle's end at {self.regimen.cycle_length:g} h."
                )
        cycles = self.regimen.cycles, self.regimen.cycle_length
        if self.endpoints and cycles != (CYCLES, CYCLE_LENGTH):
            raise InputError(f"A task with endpoints has {CYCLES} cycles of {CYCLE_LENGTH:g} h.")
        for one in (self.parameters, self.told_parameters or self.parameters):
            if self.clinics and not (one.slope.typical and one.gamma.typical):
                raise InputError("Clinics scale the typical slope and gamma, so neither may be 0.")

    @property
    def patients_per_clinic(self) -> int | None:
        """A clinic's size: 1 on a task without clinics, and None if a clinic never ends."""
        return self.clinics.patients_per_clinic if self.clinics else 1

    @property
    def variances(self) -> tuple[float, ...]:
        """The variance of each random effect: the 12 of `Parameters`, then those of `Endpoints`."""
        more = self.endpoints.parameters if self.endpoints else ()
        return (*self.parameters.variances, *(one.variance for one in more))

    @property
    def measurements(self) -> tuple[Measurement, ...]:
        """What is measured in a cycle. Observations, charts and likelihoods follow from this."""
        return list_measurements(self.monitoring, self.regimen.cycle_length, bool(self.endpoints))

    def told(self) -> Self:
        """A copy in which the true parameters are replaced by those that agents may use."""
        parameters = self.told_parameters or self.parameters
        return replace(self, parameters=parameters, told_parameters=None)

    def with_options(self, **options: Any) -> Self:
        """A copy that is changed by the envs' keywords, which are any of `TASK_OPTIONS`."""
        task = self
        for name, given in options.items():
            value = unbox(given)
            if name == "rewards":
                if task.endpoints:
                    raise InputError("This task's reward is set by weights, not by rewards.")
                task = replace(task, rewards=value)
            elif name == "patients_per_clinic":
                if not task.clinics:
                    raise InputError(f"{name} needs clinics, as PaclitaxelClinics-v0 has.")
                task = replace(task, clinics=replace(task.clinics, patients_per_clinic=value))
            elif name in ("weights", "grade4_limit"):
                if not task.endpoints:
                    raise InputError(f"{name} needs endpoints, as PaclitaxelOutcomes-v0 has.")
                task = replace(task, endpoints=replace(task.endpoints, **{name: value}))
            elif name == "sample_day":
                check_number(name, value, 1, int(task.regimen.cycle_length // 24))
                task = replace(task, monitoring=replace(task.monitoring, anc_mid_time=24.0 * value))
            elif name == "measurement_noise":
                check_flag(name, value)
                variances: Any = {f"{one.quantity}_variance": 0.0 for one in task.measurements}
                exact = replace(task.monitoring, **variances)
                task = task if value else replace(task, monitoring=exact)
            elif name == "occasion_variability":
                check_flag(name, value)
                task = task if value else task._without_occasions()
            else:
                raise unknown_name("keyword", name, TASK_OPTIONS)
        return task

    def _without_occasions(self) -> Self:
        def steady(parameters: Parameters) -> Parameters:
            return replace(parameters, V1_occasion_variance=0.0, VM_EL_occasion_variance=0.0)

        told = self.told_parameters and steady(self.told_parameters)
        return replace(self, parameters=steady(self.parameters), told_parameters=told)
