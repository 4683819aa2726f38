"""What an agent sees, by name and in clinical units."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paclitaxel_env.errors import InputError
from paclitaxel_env.model.kernels.charts import HEAD, open_charts, read_charts
from paclitaxel_env.model.observation import Layout, Monitored, Observations, layout_of
from paclitaxel_env.model.records import Outcome
from paclitaxel_env.problem.cohort import SEXES
from paclitaxel_env.problem.population import COVARIATES
from paclitaxel_env.problem.task import Task

Values = NDArray[np.float64]

_PACLITAXEL = Task()
_SEXES = np.array(SEXES)
_default_task: ContextVar[Monitored] = ContextVar("default_task", default=_PACLITAXEL)


@contextmanager
def charts_of(task: Monitored) -> Iterator[None]:
    """Within the block, `Chart` methods default to this task in place of Paclitaxel-v0."""
    token = _default_task.set(task)
    try:
        yield
    finally:
        _default_task.reset(token)


@dataclass(frozen=True, eq=False)
class Chart:
    """One patient's chart, or a batch of them: then every field has the batch's axes first.

    Values have five significant digits, so 50 years or a count of 0.5 come back exactly.
    """

    sex: Any  # "female" or "male"
    age: Values  # years
    bsa: Values  # m²
    bilirubin: Values  # µmol/L
    anc0: Values  # the measured baseline count, 10⁹/L
    cycle: NDArray[np.int64]  # cycles completed: 0 before the first dose
    # (..., cycles), from the first cycle to the last. NaN where not yet known.
    doses: Values  # mg/m²
    anc_mid: Values  # 10⁹/L
    anc_end: Values  # 10⁹/L
    drug_level: Values  # µmol/L
    # NaN throughout on a task without endpoints.
    tumour: Any = None  # as a multiple of its first size; NaN in a cycle without a scan
    neuropathy: Any = None  # points, from 0 to 24

    def __post_init__(self) -> None:
        for name in ("tumour", "neuropathy"):
            if getattr(self, name) is None:
                object.__setattr__(self, name, np.full(np.shape(self.doses), np.nan))

    @classmethod
    def from_observation(cls, observation: ArrayLike, task: Monitored | None = None) -> Self:
        """Read one observation or a batch. `task` may also be an agent's briefing.

        By default it is the task on which the agent is being scored or trained, and outside the
        harness Paclitaxel-v0.
        """
        layout = layout_of(task or _default_task.get())
        values = _checked(observation, layout)
        shape, rows = values.shape[:-1], values.reshape(-1, layout.size)
        covariates, completed = np.empty((HEAD, len(rows))), np.empty(len(rows), np.int64)
        names = ["doses", *(one.name for one in layout.measurements)]
        by_cycle = np.full((len(PER_CYCLE), len(rows), layout.cycles), np.nan)
        tables = layout.doses, layout.dose_codes, layout.scales
        read_charts(*tables, rows, covariates, completed, by_cycle)
        male, age, bsa, bilirubin, anc0 = covariates.reshape(HEAD, *shape)
        sex, cycle = _SEXES[male.astype(np.int8)], completed.reshape(shape)[()]
        names += [name for name in PER_CYCLE if name not in names]  # not measured: all NaN
        columns = zip(names, by_cycle.reshape(len(names), *shape, layout.cycles), strict=True)
        return cls(sex, age, bsa, bilirubin, anc0, cycle, **dict(columns))

    @classmethod
    def untreated(
        cls,
        sex: ArrayLike,
        age: ArrayLike,
        bsa: ArrayLike,
        bilirubin: ArrayLike,
        anc0: ArrayLike,
        task: Monitored | None = None,
    ) -> Self:
        """Charts before the first dose. The covariates broadcast."""
        if not np.isin(sex, SEXES).all():
            raise InputError(f"sex must be 'female' or 'male', not {sex!r}.")
        numbers = [np.asarray(value, np.float64) for value in (age, bsa, bilirubin, anc0)]
        for name, values in zip(COVARIATES[1:], numbers, strict=True):
            wrong = values[~(np.isfinite(values) & (values > 0))]
            if wrong.size:
                raise InputError(f"{name} must be a finite number above 0, not {wrong[0]:g}.")
        covariates = [np.array(value) for value in np.broadcast_arrays(sex, *numbers)]
        shape, task = covariates[0].shape, task or _default_task.get()
        cycles = [np.full((*shape, task.regimen.cycles), np.nan) for _ in PER_CYCLE]
        return cls(*(value[()] for value in (*covariates, np.zeros(shape, np.int64), *cycles)))

    def to_observation(self, task: Monitored | None = None) -> Observations:
        """The reverse of `from_observation`."""
        task = task or _default_task.get()
        layout = layout_of(task)
        if self.doses.shape[-1] != layout.cycles:
            raise InputError(
                f"This chart has {self.doses.shape[-1]} cycles, but the task has {layout.cycles}. "
                "For a task other than Paclitaxel-v0, pass the task."
            )
        covariates = self.covariates.reshape(-1, HEAD)
        observations = np.empty((len(covariates), layout.size), np.float32)
        open_charts(covariates, observations)
        for cycle in range(np.max(self.cycle, initial=0)):
            rows = np.ravel(self.cycle > cycle)
            outcome = Outcome(np.zeros((rows.sum(), len(Outcome.fields)), np.float32))
            for name in (one.name for one in layout.measurements):
                getattr(outcome, name)[:] = getattr(self, name)[..., cycle].ravel()[rows]
            actions = task.regimen.nearest_action(self.doses[..., cycle].ravel()[rows])
            observations[rows] = layout.after(observations[rows], actions, outcome)
        return observations.reshape(*self.shape, layout.size)

    @property
    def shape(self) -> tuple[int, ...]:
        return np.shape(self.age)

    @property
    def male(self) -> NDArray[np.bool_]:
        return self.sex == "male"

    @property
    def covariates(self) -> NDArray[np.float32]:
        """(..., 5): 1 for a man, age, BSA, bilirubin and `anc0`."""
        columns = [self.male, self.age, self.bsa, self.bilirubin, self.anc0]
        return np.stack(columns, axis=-1).astype(np.float32)

    def latest(self, per_cycle: Values) -> Values:
        """The last completed cycle's entry, as in `chart.latest(chart.doses)`. NaN if none."""
        if not self.shape:
            return per_cycle[max(int(self.cycle) - 1, 0)]
        last = np.maximum(self.cycle[..., None] - 1, 0)
        return np.take_along_axis(per_cycle, last, -1)[..., 0][()]

    def __getitem__(self, index: Any) -> Self:
        """Some charts of a batch."""
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))


# The fields that have a value for each cycle: `doses`, and whatever a task can measure.
PER_CYCLE = tuple(field.name for field in fields(Chart))[HEAD + 1 :]


def _checked(observation: ArrayLike, layout: Layout) -> Values:
    try:
        values = np.array(observation, np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"An observation must be an array of numbers: {error}") from None
    if values.shape[-1:] != (layout.size,):
        raise InputError(
            f"An observation of this task has {layout.size} values, but this has the shape "
            f"{values.shape}. For a task other than Paclitaxel-v0, pass the task."
        )
    if not np.isfinite(values).all():
        raise InputError("An observation must be finite, but this holds NaN or infinity.")
    return values
