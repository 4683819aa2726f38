"""The observation: a patient's whole visible history as one flat float32 vector.

Five covariates come first. Then comes a slot for each cycle, the latest first, so that a network
finds the last cycle in the same place throughout. A slot holds 1, the dose and the task's
measurements. Until its cycle is over it holds zeros.
"""

import functools
from typing import Protocol, TypeAlias

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from paclitaxel_env.errors import InputError
from paclitaxel_env.model.kernels import charts
from paclitaxel_env.model.kernels.charts import HEAD as HEAD
from paclitaxel_env.model.kernels.charts import KNOWN as KNOWN
from paclitaxel_env.model.records import Outcome
from paclitaxel_env.problem.cohort import POSSIBLE
from paclitaxel_env.problem.measurements import Measurement
from paclitaxel_env.problem.population import COVARIATES
from paclitaxel_env.problem.task import Regimen

Observations: TypeAlias = NDArray[np.float32]
Actions: TypeAlias = NDArray[np.int64]


class Monitored(Protocol):
    """Anything with a regimen and measurements, such as a `Task`, a `Briefing` or `Records`."""

    @property
    def regimen(self) -> Regimen: ...
    @property
    def measurements(self) -> tuple[Measurement, ...]: ...


class Layout:
    """Where each value stands in a task's observations. Get one from `layout_of`."""

    def __init__(self, regimen: Regimen, measurements: tuple[Measurement, ...]) -> None:
        # `anc_mid`, which a task may lack, stands last in a slot.
        self.measurements = sorted(measurements, key=lambda one: one.name == "anc_mid")
        self.cycles = regimen.cycles
        slot = ("treated", "dose", *(one.name for one in self.measurements))
        self.names = COVARIATES + slot * self.cycles
        self.size = len(self.names)
        self.doses = np.array(regimen.doses)
        low, high = self.doses[[0, -1]]
        codes = (self.doses - (low + high) / 2) / ((high - low) / 2 or 1.0)
        self.dose_codes = codes.astype(np.float32)  # by action, from −1 to 1
        rows = [
            (Outcome.fields.index(one.name), one.scale, one.log, one.every, *one.limits)
            for one in self.measurements
        ]
        self.scales = np.array(rows, np.float64)

    def space(self) -> Box:
        ranges = np.array([(0, 1), *(POSSIBLE[name] for name in COVARIATES[1:])], np.float32)
        head = np.array([charts.scale_covariates(*end) for end in ranges.T])
        scaled = [(np.divide(one.limits, one.scale), one.log) for one in self.measurements]
        measured = [np.log(limits) if log else limits for limits, log in scaled]
        ends = np.hstack([head, np.tile(np.transpose([[0, 1], [-1, 1], *measured]), self.cycles)])
        # Whole numbers, so that no rounding puts a value outside.
        low, high = np.floor(np.minimum(ends[0], 0)), np.ceil(np.maximum(ends[1], 0))
        return Box(low.astype(np.float32), high.astype(np.float32))

    def after(self, observations: ArrayLike, actions: Actions, outcome: Outcome) -> Observations:
        """The observations one cycle later. The arguments broadcast to the shape of `outcome`."""
        before = np.empty((*outcome.shape, self.size), np.float32)
        before[...] = observations
        later = np.empty_like(before)
        given = np.broadcast_to(actions, outcome.shape).flatten()
        rows = np.array(outcome.values, np.float32, order="C").reshape(-1, len(Outcome.fields))
        tables = before.reshape(-1, self.size), later.reshape(-1, self.size)
        charts.add_cycle(self.dose_codes, self.scales, given, rows, *tables)
        return later


_cached_layout = functools.lru_cache(Layout)


def layout_of(task: Monitored) -> Layout:
    if not hasattr(task, "measurements"):
        raise InputError(f"task must be a Task, such as env.unwrapped.task, not {task!r}.")
    return _cached_layout(task.regimen, task.measurements)
