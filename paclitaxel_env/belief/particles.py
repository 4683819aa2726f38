"""Sequential Monte Carlo on a timeline: advance, weigh, resample and move.

A particle is a patient's random effects, those of every occasion so far, and the course that they
give. Resampling alone would leave ever fewer distinct patients, so Metropolis–Hastings moves follow
it, each of which replays the whole history. Surprising samples are taken in by parts (tempering).
The baseline count is integrated out of the weights, so that resampling is needed less often.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from paclitaxel_env.belief.baseline import baseline_posterior, baseline_slopes, misfit
from paclitaxel_env.belief.proposal import Array, Normal, squares
from paclitaxel_env.belief.timeline import Indices, Timeline
from paclitaxel_env.belief.weights import effective_size, reweigh, systematic, tempering_power
from paclitaxel_env.errors import InputError
from paclitaxel_env.model.chart import Chart, Values
from paclitaxel_env.model.kernels.treatment import OCCASION_DRAWS
from paclitaxel_env.model.model import Model
from paclitaxel_env.model.records import CIRC0, State, Track
from paclitaxel_env.model.seeds import Seeds, derive, normal, uniform

RESAMPLE_BELOW = 0.5  # effective size, as a share of the particles
MAX_STAGES = 12  # of tempering; the last takes in all that is left
MAX_MOVES = 4  # after each resampling
ENOUGH_TRAVEL = 0.4  # summed over the moves: the share accepted × the stride²
FIRST_STRIDE, GOOD_ACCEPTANCE = 1.0, 0.4

# Labels under a patient's seed.
PRIOR, OCCASION, STAGE, RISK, BASELINE = range(5)


class Particles(NamedTuple):
    """Each array is (patients, particles, ...)."""

    weights: Values  # sum to 1
    states: Array  # as `State.values`
    effects: Array  # in prior SDs: the patient's own that vary, then two for each occasion
    nadirs: Array  # of each occasion, 10⁹/L
    errors: Array  # of each sample: see `Timeline.errors`

    def take(self, index: Any) -> "Particles":
        return Particles(*(array[index] for array in self))

    def put(self, index: Any, particles: "Particles") -> None:
        for array, values in zip(self, particles, strict=True):
            np.asarray(array)[index] = values


@dataclass(frozen=True, eq=False)
class Sampler:
    """The posterior of a batch of patients, an occasion at a time."""

    model: Model
    chart: Chart  # for the covariates only
    timeline: Timeline
    seeds: Seeds

    def patients(self, rows: Any) -> Self:
        timeline = self.timeline.patients(rows)
        return replace(self, chart=self.chart[rows], timeline=timeline, seeds=self.seeds[rows])

    def prior(self, n: int) -> Particles:
        effects = _in_pairs(derive(self.seeds, PRIOR), n, len(varying_effects(self.model)))
        states, nothing = self._untreated(effects).values, effects[..., :0]
        return Particles(_equal_weights(effects), states, effects, nothing, nothing)

    def advance(self, particles: Particles) -> Particles:
        """Simulate the next occasion with new random effects, without weighing its samples."""
        weights, states, *past = particles
        effects, states, nadirs, errors = self.through(states, particles.nadirs.shape[-1])
        joined = zip(past, (effects, nadirs, errors), strict=True)
        return Particles(weights, states, *(np.concatenate(pair, -1) for pair in joined))

    def through(self, states: Array, occasion: int) -> tuple[Array, Array, Array, Array]:
        """Draw one occasion's effects. Return them with the resulting states, nadirs and errors."""
        seeds = derive(self.seeds, OCCASION, occasion)
        effects = draw_normal(seeds, states.shape[1], OCCASION_DRAWS)
        return effects, *self._follow(State(states), effects, occasion)

    def weigh(self, particles: Particles, since: int) -> Particles:
        """Weigh the particles in place by the samples from number `since` on.

        It resamples and moves them where needed, which removes any on which the solver failed.
        """
        occasions, n = particles.nadirs.shape[-1], particles.weights.shape[1]
        slopes = baseline_slopes(self.model.task, self.timeline.occasions(0, occasions))
        rows, left = np.arange(len(self.seeds)), np.ones(len(self.seeds))

        def scale(left: Values) -> Array:
            """Each error's factor, while the share `left` of the new samples is not taken in."""
            is_new = np.arange(slopes.shape[-1]) >= since
            return np.sqrt(1 - left[:, None, None] * is_new).astype(np.float32)

        def fit(left: Values) -> Values:
            effect, errors = self._baseline_effect(particles)[rows], particles.errors[rows]
            return -misfit(effect, scale(left) * errors, scale(left) * slopes[rows]) / 2

        for stage in range(MAX_STAGES):
            failed = np.isnan(particles.nadirs[rows]).any(-1)
            if failed.all(-1).any():
                raise InputError("The solver failed on every particle. Check the doses.")
            weights, before = particles.weights[rows], fit(left)
            gain = np.where(failed, -np.inf, fit(0 * left) - before)
            share = 1.0 if stage == MAX_STAGES - 1 else tempering_power(weights, gain)
            left = left * (1 - share)
            if left.any():
                gain = np.where(failed, -np.inf, fit(left) - before)
            particles.weights[rows] = weights = reweigh(weights, gain)

            degenerate = (
                (effective_size(weights) < RESAMPLE_BELOW * n) | failed.any(-1) | (left > 0)
            )
            rows, left = rows[degenerate], left[degenerate]
            if len(rows):
                seeds = derive(self.seeds[rows], STAGE, occasions, stage)
                moved = self.patients(rows)._resample_and_move(
                    particles.take(rows), scale(left), slopes[rows], seeds
                )
                particles.put(rows, moved)
            rows, left = rows[left > 0], left[left > 0]
            if not len(rows):
                break
        seeds = derive(self.seeds, BASELINE, occasions)
        self._draw_baseline(particles, scale(np.zeros(len(seeds))), slopes, seeds)
        return particles

    def trace(self, effects: Array, times: ArrayLike) -> Track:
        """The course of each particle, (patients, particles, times), at hours from the start."""
        line, ends = self.timeline, np.cumsum(self.timeline.hours)
        stops = np.union1d(times, ends[ends < np.max(times)])
        stretch = np.minimum(np.searchsorted(ends, stops), len(ends) - 1)
        occasions = _by_occasion(effects[..., len(varying_effects(self.model)) :])
        _, track = self.model.follow(
            self._untreated(effects),
            np.diff(stops, prepend=0),
            line.rates[:, None, stretch],
            occasions[:, :, line.occasion[stretch]],
        )
        return track[:, :, np.searchsorted(stops, times)]

    def _resample_and_move(
        self, particles: Particles, scale: Array, slopes: Array, seeds: Seeds
    ) -> Particles:
        """Resample and move the particles, under the posterior with errors scaled by `scale`."""
        patients, n, dimensions = particles.effects.shape
        guess = Normal.fit(particles.effects, scale * particles.errors, particles.weights)
        rows, parents = np.arange(patients), systematic(particles.weights, uniform(seeds, 1))
        particles = particles.take((rows[:, None], parents))
        particles.weights[:] = 1 / n
        self._draw_baseline(particles, scale, slopes, derive(seeds, 0, 0))

        stride, travelled = np.full(patients, FIRST_STRIDE, np.float32), np.zeros(patients)
        for move in range(1, MAX_MOVES + 1):
            effects, errors = particles.effects[rows], particles.errors[rows]
            noise = draw_normal(derive(seeds[rows], move, 0), n, dimensions)
            moved, log_odds = guess.take(rows).propose(effects, noise, stride[rows])
            proposed = self.patients(rows)._replay(moved)
            log_odds += _log_posterior(moved, scale[rows] * proposed.errors)
            log_odds -= _log_posterior(effects, scale[rows] * errors)
            accepted = np.log(uniform(derive(seeds[rows], move, 1), n)) < log_odds
            accepted &= ~np.isnan(proposed.nadirs).any(-1)
            patient, particle = np.nonzero(accepted)
            particles.put((rows[patient], particle), proposed.take(accepted))

            acceptance = accepted.mean(-1)
            travelled[rows] += acceptance * stride[rows] ** 2
            stride[rows] *= np.clip(acceptance / GOOD_ACCEPTANCE, 0.25, 1)
            rows = rows[travelled[rows] < ENOUGH_TRAVEL]
            if not len(rows):
                break
        return particles

    def _baseline_effect(self, particles: Particles) -> Array:
        """A view of the effect on `circ0`, (patients, particles), or zeros if it does not vary."""
        varying = varying_effects(self.model).tolist()
        if CIRC0 not in varying:
            return np.zeros(particles.weights.shape, np.float32)
        return particles.effects[..., varying.index(CIRC0)]

    def _draw_baseline(
        self, particles: Particles, scale: Array, slopes: Array, seeds: Seeds
    ) -> None:
        """Redraw the effect on `circ0` in place, from its posterior with errors times `scale`."""
        effect = self._baseline_effect(particles)
        shift, precision = baseline_posterior(effect, scale * particles.errors, scale * slopes)
        shift += _in_pairs(seeds, effect.shape[1], 1)[..., 0] / np.sqrt(precision)
        shift *= slopes.any(-1)
        factor = np.exp(math.sqrt(self.model.task.parameters.circ0_variance) * shift)
        effect += shift
        State(particles.states).circ0[:] *= factor
        particles.nadirs[:] *= factor[..., None]
        particles.errors[:] -= shift[..., None] * slopes

    def _untreated(self, effects: Array) -> State:
        varying = varying_effects(self.model)
        own = np.zeros((*effects.shape[:2], len(self.model.task.variances)), np.float32)
        own[..., varying] = effects[..., : len(varying)]
        return self.model.individuals(self.chart, own)

    def _replay(self, effects: Array) -> Particles:
        """Equally weighted particles with these effects, through all their occasions."""
        occasions = effects[..., len(varying_effects(self.model)) :]
        states, nadirs, errors = self._follow(self._untreated(effects), occasions, 0)
        return Particles(_equal_weights(effects), states, effects, nadirs, errors)

    def _follow(self, state: State, effects: Array, first: int) -> tuple[Array, Array, Array]:
        """Simulate the occasions that `effects` covers, starting with number `first`.

        Returns the final states, each occasion's nadir and each sample's error.
        """
        occasions = _by_occasion(effects)
        count = occasions.shape[2]
        line = self.timeline.occasions(first, first + count)
        state, track = self.model.follow(
            state, line.hours, line.rates[:, None], occasions[:, :, line.occasion]
        )
        starts = np.searchsorted(line.occasion, np.arange(count))
        nadirs = np.minimum.reduceat(track.nadir, starts, -1)
        truths = {"drug_level": track.drug_level, "anc": track.anc}
        if self.model.task.endpoints:
            milligrams = np.add.reduceat(line.rates * line.hours, starts, -1)[:, None]
            aucs, ends = np.add.reduceat(track.auc, starts, -1), []
            for index in range(count):
                dose = milligrams[..., index] / state.bsa
                ends.append(state := self.model.follow_endpoints(state, aucs[..., index], dose))
            for name in ("tumour", "neuropathy"):
                truths[name] = np.stack([getattr(end, name) for end in ends], -1)[
                    ..., line.occasion
                ]
        state.cycle[:] = first + count
        return state.values, nadirs, line.errors(truths, self.model.task.measurements)


def varying_effects(model: Model) -> Indices:
    """Which of the individual parameters differ between patients."""
    return np.flatnonzero(model.task.variances)


def _log_posterior(effects: Array, errors: Array) -> Array:
    return -(squares(effects) + squares(errors)) / 2


def _equal_weights(effects: Array) -> Values:
    return np.full(effects.shape[:2], 1 / effects.shape[1])


def _by_occasion(effects: Array) -> Array:
    return effects.reshape(*effects.shape[:2], -1, OCCASION_DRAWS)


def _in_pairs(seeds: Seeds, n: int, dimensions: int) -> Array:
    """As `draw_normal`, but each draw is followed by its negative, which steadies the means."""
    half = draw_normal(seeds, (n + 1) // 2, dimensions)
    pairs = half.repeat(2, axis=1)[:, :n]
    pairs[:, 1::2] *= -1
    return pairs


def draw_normal(seeds: Seeds, n: int, dimensions: int) -> Array:
    """(patients, n, dimensions), standard normal."""
    return normal(derive(seeds[:, None], np.arange(n)), dimensions)
