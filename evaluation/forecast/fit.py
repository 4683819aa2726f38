"""One patient's posterior, and what follows from it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from paclitaxel_env import Model, State
from paclitaxel_env.belief.particles import RISK, Particles, Sampler
from paclitaxel_env.belief.risk import Risks, dose_risks
from paclitaxel_env.belief.weights import effective_size, quantiles
from paclitaxel_env.model.chart import Chart, Values
from paclitaxel_env.model.kernels.treatment import OCCASION_DRAWS
from paclitaxel_env.model.records import CIRC0
from paclitaxel_env.model.seeds import derive, normal
from paclitaxel_env.records.history import History, Sample

from .timeline import next_dose_time, start_time, timeline_of

SEED = 0  # for every patient, so that neither the ID nor the place in the file matters
PREDICTIVE_INTERVAL = 0.999
FEW_PARTICLES = 100  # effective
LIKELY = 0.5
BAND = (0.05, 0.5, 0.95)
_MEASURED = {"anc": "the count of {} × 10⁹/L", "drug_level": "the drug level of {} µmol/L"}


class Forecast(NamedTuple):
    history: History
    risks: Risks  # (doses,)
    action: int  # the choice of DA-guided dosing
    effective_size: float
    surprises: tuple[Sample, ...]  # outside their predictive interval

    @property
    def warnings(self) -> list[str]:
        texts = [
            f"{_MEASURED[sample.kind].format(_shown(sample))} at {sample.time:g} h is outside its "
            f"{PREDICTIVE_INTERVAL:.1%} predictive interval, and distorts the forecast if wrong"
            for sample in self.surprises
        ]
        if (1 - self.risks.grade0 - self.risks.grade4).max() < LIKELY:
            text = "no dose is likely to reach the target range of grades 1 to 3"
            for grade, chances in zip((0, 4), self.risks, strict=True):
                if chances.min() > LIKELY:
                    text += f": grade {grade} is likely at every dose, the chosen one included"
            texts.append(text)
        if self.effective_size < FEW_PARTICLES:
            texts.append(f"the effective sample size is only {self.effective_size:.0f}")
        return texts


class Band(NamedTuple):
    """Quantiles `BAND` of the truth over time."""

    times: Values  # h, from the file's origin
    values: NDArray[np.float32]  # (quantiles, times)


class Posterior:
    def __init__(self, model: Model, history: History, particles: int) -> None:
        person, timeline = history.person, timeline_of(history)
        assert person.bilirubin is not None  # the reader refuses a history without it
        chart = Chart.untreated([person.sex], person.age, person.bsa, person.bilirubin, person.anc0)
        self._sampler = sampler = Sampler(model, chart, timeline, derive([SEED], 0))

        cloud, surprises = sampler.prior(particles), []
        for _ in range(timeline.occasion[-1] + 1):
            seen = cloud.errors.shape[-1]
            cloud = sampler.advance(cloud)
            for index in range(seen, cloud.errors.shape[-1]):
                if _is_surprise(
                    history.samples[index], cloud.errors[0, :, index], cloud.weights[0]
                ):
                    surprises.append(history.samples[index])
            cloud = sampler.weigh(cloud, seen)
        self._cloud = cloud

        risks = dose_risks(model, State(cloud.states), cloud.weights, derive(sampler.seeds, RISK))
        risks = Risks(risks.grade0[0], risks.grade4[0])
        action = int(risks.best_action())
        self.forecast = Forecast(history, risks, action, _distinct_size(cloud), tuple(surprises))

    def past(self, times: Values) -> tuple[Band, Band]:
        """The count and the drug level, given the whole history."""
        elapsed = np.maximum(times - start_time(self.forecast.history), 0)
        track = self._sampler.trace(self._cloud.effects, elapsed)[0]
        return self._band(times, track.anc), self._band(times, track.drug_level)

    def coming(self, hours: Values) -> Band:
        """The forecast of the count at these hours after the chosen dose."""
        state = State(self._cloud.states[0])
        occasions = normal(derive(SEED, RISK, np.arange(len(state))), OCCASION_DRAWS)
        counts = self._sampler.model.course(state, self.forecast.action, hours, occasions)
        return self._band(next_dose_time(self.forecast.history) + hours, counts)

    def _band(self, times: Values, values: NDArray[np.float32]) -> Band:
        return Band(times, quantiles(values, self._cloud.weights[0], BAND))


def _is_surprise(sample: Sample, errors: NDArray[np.float32], weights: Values) -> bool:
    """Whether the particles, before they saw this occasion's samples, made this one unlikely."""
    if sample.censored:
        tail = np.nansum(weights * np.exp(-(errors**2) / 2))
    else:
        tail = min(np.nansum(weights * ndtr(side * errors)) for side in (-1, 1))
    return bool(tail < (1 - PREDICTIVE_INTERVAL) / 2)


def _distinct_size(cloud: Particles) -> float:
    """The effective size, with the copies that resampling left counted as one particle.

    Copies differ in `circ0`, which is drawn anew.
    """
    _, original = np.unique(np.delete(cloud.states[0], CIRC0, -1), return_inverse=True, axis=0)
    return float(effective_size(np.bincount(original.ravel(), cloud.weights[0]).astype(float)))


def _shown(sample: Sample) -> str:
    return f"{sample.censored or ''} {sample.value:g}".strip()
