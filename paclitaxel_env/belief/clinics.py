"""A belief about each clinic, and about the patient whom it is treating.

With u = Φ(θ), a clinic's belief is a normal distribution over θ. Each patient gets particles from
it, which advance as the particle filter's do but are never resampled, since that noise would add up
from patient to patient. A finished chart then moves the normal to its particles' moments.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paclitaxel_env.agent import Briefing
from paclitaxel_env.belief.blocks import in_blocks
from paclitaxel_env.belief.particles import PRIOR, RISK, Sampler, draw_normal, varying_effects
from paclitaxel_env.belief.risk import DEEPEST_NADIR
from paclitaxel_env.belief.timeline import Indices, Timeline
from paclitaxel_env.belief.weights import effective_size, reweigh, systematic
from paclitaxel_env.errors import InputError, check_number, check_size
from paclitaxel_env.model.chart import Chart, Values
from paclitaxel_env.model.kernels.treatment import OCCASION_DRAWS
from paclitaxel_env.model.records import CIRC0, State
from paclitaxel_env.model.seeds import Seeds, derive
from paclitaxel_env.problem.clinics import CLINIC_DRAWS, check_clinics
from paclitaxel_env.problem.grades import GRADE_EDGES
from paclitaxel_env.problem.measurements import SMALLEST_VARIANCE, without_drug_level

FEWEST_PARTICLES, MOST_PARTICLES = 64, 100_000
PRIOR_PARTICLES = 5  # a chart that leaves this many effective particles moves the belief halfway
PREDICTED, TRIED_DOSES = 32, 4  # the particles, and the doses of each, whose nadirs are solved


class ClinicFilter:
    """The posterior of `clinics` clinics of the briefing's family, with one patient in each.

    For each patient call `admit`, then `update` before each dose and after the last cycle, and then
    `learn`. A clinic's belief depends on its own seeds and charts alone. On a task without
    clinics, the family is the one point of the told model.
    """

    def __init__(self, briefing: Briefing, clinics: int, *, particles: int = 512) -> None:
        check_number("clinics", clinics, 1, whole=True)
        check_number("particles", particles, FEWEST_PARTICLES, MOST_PARTICLES, whole=True)
        batch = f"{clinics:,} clinics with {particles:,} particles each"
        check_size(batch, int(clinics) * int(particles) * 2 * len(State.fields))
        self.model, self.family = briefing.require_model(), briefing.family
        # The drug level would leave too few effective particles.
        self._measurements = without_drug_level(self.model.task.measurements)
        self._mean = np.zeros((clinics, 1, CLINIC_DRAWS))
        self._root = np.tile(np.eye(CLINIC_DRAWS), (clinics, 1, 1))  # θ = mean + z · root

        shape = clinics, particles - particles % 2
        self._z = np.empty((*shape, CLINIC_DRAWS))
        self._states = np.empty((*shape, len(State.fields)), np.float32)
        # Sums of the errors so far: of all their squares, and of those of uncensored counts.
        self._squares, self._count_errors = np.empty((2, *shape))
        self._counts = np.empty((clinics, 1))
        # The current patients' seeds, and the cycles taken in so far: −1 before their first chart.
        self._seeds, self._cycles = np.empty(0, np.uint64), -1

    def tell(self, clinics: ArrayLike) -> None:
        """Reveal the true clinics, (clinics, 4), so that the belief about them is certain."""
        from scipy.special import ndtri  # slow to import, and the envs never need it

        draws = check_clinics(clinics)
        if draws.shape[:-1] not in ((), (len(self._z),)):
            raise InputError(f"Give one clinic or {len(self._z)}, not the shape {draws.shape}.")
        self._mean[:, 0], self._root[:] = ndtri(draws), 0

    def quantiles(self, levels: ArrayLike = (0.05, 0.5, 0.95)) -> Values:
        """Posterior quantiles of each clinic's four draws: (levels, clinics, 4).

        They take account of the charts for which `learn` has been called.
        """
        from scipy.special import ndtr, ndtri

        for level in np.ravel(levels).tolist():
            check_number("Each level", level, 0, 1)
        sd = np.linalg.norm(self._root, axis=1)
        return ndtr(self._mean[:, 0] + ndtri(np.reshape(levels, (-1, 1, 1))) * sd)

    def admit(self, seeds: Seeds) -> None:
        """Start on each clinic's next patient. `seeds` has one seed for each clinic."""
        if np.shape(seeds) != (len(self._z),):
            raise InputError(f"admit needs {len(self._z)} seeds, one for each clinic.")
        self._seeds, self._cycles = np.asarray(seeds, np.uint64), -1

    def update(self, chart: Chart) -> None:
        """Take in what is new in these patients' charts, which are all at the same cycle."""
        if chart.shape != self._seeds.shape or np.ptp(chart.cycle) or chart.cycle[0] < self._cycles:
            raise InputError(
                f"The filter needs {len(self._z)} charts that are all at the same cycle, and "
                "continue those of the last update. For new patients, call admit first."
            )
        timeline = Timeline.of_charts(chart, self.model.task.regimen, self._measurements)
        self._sampler = Sampler(self.model, chart, timeline, self._seeds)
        while self._cycles < chart.cycle[0]:
            self._in_blocks(self._draw if self._cycles < 0 else self._advance)
            self._cycles += 1

    @property
    def weights(self) -> Values:
        """The particles' weights, (clinics, particles), with `circ0` integrated out."""
        if self._cycles < 0:
            raise InputError("The filter has no patient's chart. Call admit, and then update.")
        misfit = self._squares - self._count_errors**2 * self._baseline_share()
        return reweigh(np.ones(misfit.shape), -misfit / 2)

    def grade_chances(self) -> Values:
        """The chance of each grade in the coming cycle, by dose: (clinics, doses, grades)."""
        from scipy.special import ndtr

        weights, share = self.weights, self._baseline_share()
        sd = np.sqrt(self._count_variance())
        shifts, spreads = sd * self._count_errors * share, np.maximum(sd * np.sqrt(share), 1e-3)
        tried, between = _interpolation(self.model.doses)
        step = weights.shape[1] // PREDICTED
        below = np.empty((len(weights), len(self.model.doses), len(GRADE_EDGES)))

        def work(rows: Indices) -> None:
            by_slope = np.argsort(State(self._states).slope[rows], kind="stable")
            sorted_weights = weights[rows[:, None], by_slope]
            evenly = systematic(sorted_weights, np.array(0.5))[:, step // 2 :: step]
            chosen = rows[:, None], np.take_along_axis(by_slope, evenly, -1)
            seeds = derive(self._seeds[rows], RISK, self._cycles)
            occasions = draw_normal(seeds, evenly.shape[1], OCCASION_DRAWS)[:, :, None]
            _, outcome = self.model.predict(
                State(self._states[chosen])[..., None], tried, occasions
            )
            solved = np.log(np.fmax(outcome.nadir, DEEPEST_NADIR))
            nadirs = solved @ between + shifts[chosen][..., None]
            gaps = np.log(GRADE_EDGES) - nadirs[..., None]
            below[rows] = ndtr(gaps / spreads[rows, None, None]).mean(1)

        self._in_blocks(work)
        return -np.diff(below, prepend=1, append=0)

    def learn(self) -> None:
        """Update each clinic's belief from its current patient's chart. Call it once a patient."""
        weights = self.weights
        mean = weights[:, None] @ self._z
        deviations = self._z - mean
        covariance = (weights[..., None] * deviations).mT @ deviations
        size = effective_size(weights)[:, None, None]
        trust = size / (size + PRIOR_PARTICLES)
        covariance = trust * covariance + (1 - trust) * np.eye(CLINIC_DRAWS)
        self._mean += trust * mean @ self._root
        self._root = np.linalg.cholesky(covariance).mT @ self._root
        self._seeds, self._cycles = self._seeds[:0], -1

    def _draw(self, rows: Indices) -> None:
        """Particles in ± pairs, with exactly the prior's mean and covariance."""
        from scipy.special import ndtr

        varying = np.setdiff1d(varying_effects(self.model), CIRC0)
        pairs = self._z.shape[1] // 2
        half = draw_normal(derive(self._seeds[rows], PRIOR), pairs, CLINIC_DRAWS + len(varying))
        half = half @ np.linalg.inv(np.linalg.cholesky(half.mT @ half / pairs)).mT
        draws = np.concatenate([half, -half], 1)
        effects = np.zeros((*draws.shape[:2], len(self.model.task.variances)), np.float32)
        self._z[rows], effects[..., varying] = np.split(draws, [CLINIC_DRAWS], -1)
        clinics = ndtr(self._mean[rows] + self._z[rows] @ self._root[rows])
        patients = self.model.individuals(self._sampler.chart[rows], effects)
        self._states[rows] = self.model.in_clinic(patients, self.family, clinics).values
        self._squares[rows] = self._count_errors[rows] = self._counts[rows] = 0

    def _advance(self, rows: Indices) -> None:
        """Move the particles through the next cycle, and add up the errors of its samples.

        A censored count is weighed at the measured baseline. Such a count is so extreme that the
        baseline matters little.
        """
        sampler = self._sampler.patients(rows)
        _, self._states[rows], nadirs, errors = sampler.through(self._states[rows], self._cycles)
        line = sampler.timeline.occasions(self._cycles, self._cycles + 1)
        is_count = np.equal(line.quantities, "anc") & (line.censored == 0) & ~np.isnan(line.values)
        errors = np.nan_to_num(errors)
        self._squares[rows] += np.where(np.isnan(nadirs[..., 0]), np.inf, (errors**2).sum(-1))
        self._count_errors[rows] += (errors * is_count[:, None]).sum(-1)
        self._counts[rows] += is_count.sum(-1, keepdims=True)
        if np.isinf(self._squares[rows]).all(-1).any():
            raise InputError("The solver failed on every particle. Check the doses.")

    def _baseline_share(self) -> Values:
        """How much of the counts' summed error the posterior puts down to `circ0`: (clinics, 1)."""
        variance = self.model.task.parameters.circ0_variance
        return variance / (self._counts * variance + self._count_variance())

    def _count_variance(self) -> float:
        return max(self.model.task.monitoring.anc_variance, SMALLEST_VARIANCE)

    def _in_blocks(self, work: Any) -> None:
        in_blocks(work, np.arange(len(self._z)), self._z.shape[1])


def _interpolation(doses: NDArray[Any]) -> tuple[Indices, Values]:
    """Choose a few doses to solve, and say how to interpolate between them.

    Returns their actions, and the weights (tried, doses) of a polynomial in the dose's square root.
    """
    roots = np.sqrt(doses, dtype=float)
    evenly = np.linspace(roots[0], roots[-1], TRIED_DOSES)
    tried = np.unique(np.abs(roots - evenly[:, None]).argmin(-1))
    powers = np.vander(roots, len(tried))
    return tried, np.linalg.solve(powers[tried].T, powers.T)
