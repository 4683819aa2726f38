"""The particle filter and smoother, on charts."""

import copy
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paclitaxel_env.belief.blocks import in_blocks
from paclitaxel_env.belief.particles import RISK, Particles, Sampler, varying_effects
from paclitaxel_env.belief.risk import Risks, dose_risks
from paclitaxel_env.belief.timeline import Indices, Timeline
from paclitaxel_env.belief.weights import quantiles
from paclitaxel_env.errors import InputError, check_flag, check_number, check_size, check_type
from paclitaxel_env.fields import Range
from paclitaxel_env.model.chart import PER_CYCLE, Chart, Values
from paclitaxel_env.model.kernels.treatment import OCCASION_DRAWS
from paclitaxel_env.model.model import Model
from paclitaxel_env.model.records import State
from paclitaxel_env.model.seeds import derive
from paclitaxel_env.problem.measurements import without_drug_level

MAX_PARTICLES = 100_000
PARTICLES_PER_CHUNK = 250_000

ParticleCount = Annotated[int, Range(1, MAX_PARTICLES)]  # for an agent's option


def patients_that_fit(particles: int, most: int = 250) -> int:
    """A `patients_per_chunk` that bounds the memory of a filter with this many `particles`."""
    return min(PARTICLES_PER_CHUNK // particles, most)


class ParticleFilter:
    """The posterior of the hidden parameters and states of `len(seeds)` patients, given charts.

    It uses every measurement, but the drug level only if asked to. A patient's particles depend on
    their own seed and chart alone. `update` overwrites the arrays that the properties give.
    """

    def __init__(
        self, model: Model, seeds: ArrayLike, *, particles: int = 100, drug_level: bool = False
    ) -> None:
        check_type("model", model, Model)
        check_number("particles", particles, 1, MAX_PARTICLES, whole=True)
        check_flag("drug_level", drug_level)
        if np.ndim(seeds) != 1 or np.asarray(seeds).dtype.kind not in "iu":
            raise InputError("seeds must be a list of whole numbers, one for each patient.")
        self.model, self.particles, self.drug_level = model, particles, drug_level
        self.seeds = np.array(seeds).astype(np.uint64)
        measurements = model.task.measurements
        self._measurements = measurements if drug_level else without_drug_level(measurements)
        self._sampler: Sampler | None = None
        self._cycles = np.zeros(len(self.seeds), np.int64)
        shape = len(self.seeds), particles
        widths = len(State.fields), *self._widths(model.task.regimen.cycles)
        batch = f"{len(self.seeds):,} patients with {particles:,} particles each"
        check_size(batch, len(self.seeds) * int(particles) * sum(widths))
        tables = (np.full((*shape, width), np.nan, np.float32) for width in widths)
        self._store = Particles(np.empty(shape), *tables)

    def update(self, chart: Chart) -> None:
        """Take in the cycles of a batch of charts that are new to the filter.

        A row starts from the prior if its chart is at cycle 0, or does not go on from the one
        before: it has gone back, or a covariate, a dose or a measurement has changed.
        """
        check_type("chart", chart, Chart)
        shape = len(self.seeds), self.model.task.regimen.cycles
        if chart.doses.shape != shape:
            raise InputError(
                f"The filter needs a batch of {shape[0]} charts of {shape[1]} cycles, but the "
                f"doses have the shape {chart.doses.shape}."
            )
        fresh = chart.cycle == 0
        if self._sampler is None:
            fresh[:] = True
        else:
            fresh |= ~_continues(chart, self._sampler.chart)
        chart = copy.deepcopy(chart)  # the caller may edit theirs
        timeline = Timeline.of_charts(chart, self.model.task.regimen, self._measurements)
        self._sampler = Sampler(self.model, chart, timeline, self.seeds)
        in_blocks(self._start_from_prior, np.flatnonzero(fresh), self.particles)
        while (behind := self._cycles < chart.cycle).any():
            rows = np.flatnonzero(behind & (self._cycles == self._cycles[behind].min()))
            in_blocks(self._assimilate, rows, self.particles)

    @property
    def state(self) -> State:
        """Each particle's state at the end of the chart's last cycle: (patients, particles)."""
        return State(self._current().states)

    @property
    def weights(self) -> Values:
        """The particles' weights, (patients, particles). Each patient's weights sum to 1."""
        return self._current().weights

    @property
    def nadirs(self) -> NDArray[np.float32]:
        """Each particle's past nadirs given the whole chart: (patients, particles, cycles).

        They are in 10⁹/L, and NaN for the cycles that are still to come.
        """
        return self._current().nadirs

    @property
    def effects(self) -> NDArray[np.float32]:
        """Each particle's random effects in prior SDs: (patients, particles, effects).

        Only the effects that vary between patients are included, in the order of `State.fields`.
        """
        return self._current().effects[..., : len(varying_effects(self.model))]

    def risks(self) -> Risks:
        """The chances of grade 0 and of grade 4 in the coming cycle, each (patients, doses)."""
        seeds = derive(self.seeds, RISK, self._cycles)
        return dose_risks(self.model, self.state, self.weights, seeds)

    def band(
        self, patient: int, times: ArrayLike, levels: ArrayLike = (0.05, 0.5, 0.95)
    ) -> NDArray[np.float32]:
        """Quantiles of one patient's true count given the whole chart: (levels, times), 10⁹/L.

        `times` are hours from the first dose, up to the end of the chart's last cycle.
        """
        weights = self.weights
        check_number("patient", patient, 0, len(weights) - 1, whole=True)
        cycles, times = self._cycles[patient], np.atleast_1d(np.asarray(times, np.float64))
        end = cycles * self.model.task.regimen.cycle_length
        if not (times.ndim == 1 and times.size and ((times >= 0) & (times <= end)).all()):
            raise InputError(f"times must be a list of hours from 0 to {end:g}, the chart's end.")
        if cycles:
            effects = self._filled(cycles).effects[[patient]]
            counts = self._patients(np.array([patient])).trace(effects, times).anc[0]
        else:
            counts = np.tile(self.state.circ0[patient, :, None], len(times))
        return quantiles(counts, weights[patient], levels)

    def _start_from_prior(self, rows: Indices) -> None:
        self._store.nadirs[rows] = np.nan
        self._filled(0).put(rows, self._patients(rows).prior(self.particles))
        self._cycles[rows] = 0

    def _assimilate(self, rows: Indices) -> None:
        cycles, sampler = self._cycles[rows[0]], self._patients(rows)
        before = self._filled(cycles).take(rows)
        after = sampler.weigh(sampler.advance(before), since=before.errors.shape[-1])
        self._filled(cycles + 1).put(rows, after)
        self._cycles[rows] += 1

    def _patients(self, rows: Indices) -> Sampler:
        assert self._sampler is not None
        return self._sampler.patients(rows)

    def _current(self) -> Particles:
        if self._sampler is None:
            raise InputError("The filter has seen no chart yet. Call update(chart) first.")
        return self._store

    def _filled(self, cycles: int) -> Particles:
        """Views of the store's columns that are filled after so many cycles."""
        weights, states, *growing = self._store
        columns = zip(growing, self._widths(cycles), strict=True)
        return Particles(weights, states, *(array[..., :width] for array, width in columns))

    def _widths(self, cycles: int) -> tuple[int, int, int]:
        """How many effects, nadirs and samples a particle has after this many cycles."""
        effects = len(varying_effects(self.model)) + OCCASION_DRAWS * cycles
        return effects, cycles, len(self._measurements) * cycles


def _continues(chart: Chart, earlier: Chart) -> NDArray[np.bool_]:
    """Which charts hold all the values of the earlier ones, unchanged."""
    same = (chart.cycle >= earlier.cycle) & (chart.covariates == earlier.covariates).all(-1)
    to_come = np.arange(chart.doses.shape[-1]) >= earlier.cycle[:, None]
    for name in PER_CYCLE:
        now, then = getattr(chart, name), getattr(earlier, name)
        same &= (to_come | (now == then) | (np.isnan(now) & np.isnan(then))).all(-1)
    return same
