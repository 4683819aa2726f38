"""One patient's course under an agent, beside what the particle filter makes of the chart."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from paclitaxel_env import Briefing, Chart, ParticleFilter, Task
from paclitaxel_env.belief.risk import Risks
from paclitaxel_env.belief.weights import quantiles
from paclitaxel_env.model.kernels.treatment import OCCASION_DRAWS
from paclitaxel_env.model.seeds import derive, normal

from ..episodes.patient_sets import PatientSet
from .readings import read_policy

PARTICLES = 2000
POINTS = 42  # in a cycle
BAND = (0.05, 0.95)


class PatientCourse(NamedTuple):
    """Counts are in 10⁹/L. A band is its 5th and 95th percentile."""

    task: Task
    chart: Chart  # at the end of therapy
    nadirs: NDArray[Any]  # (cycles,): the true ones
    hours: NDArray[Any]  # (cycles, times), from the first dose
    truth: NDArray[Any]  # (cycles, times)
    forecast: NDArray[Any]  # (cycles, 2, times): the band at the cycle's start, for the dose given
    hindsight: NDArray[Any]  # (cycles, 2, times): the band given the whole chart
    risks: Risks  # (cycles, doses), before each dose
    # With endpoints, by name: the truth (cycles,) and the band (2, cycles) after each cycle.
    endpoints: dict[str, tuple[NDArray[Any], NDArray[Any]]]


def course_of(agent: Any, task: Task, patient: int) -> PatientCourse:
    """Let the agent treat this validation patient, while a filter follows with the told model."""
    regimen, rows = task.regimen, range(patient, patient + 1)
    patient_set = PatientSet(task, "validation", 0, rows.stop)
    treated, observations, _ = read_policy(agent, patient_set, rows, regimen.cycles)
    actions = regimen.nearest_action(treated.dose)
    hours, (truth,) = patient_set.simulator.counts(patient_set.admit(rows), actions, POINTS)
    # Neighbouring cycles share an end.
    by_cycle = POINTS * np.arange(regimen.cycles)[:, None] + np.arange(POINTS + 1)

    model = Briefing.of(task).require_model()
    belief = ParticleFilter(model, patient_set.agent_seeds(rows), particles=PARTICLES)
    charts, forecast, risks = Chart.from_observation(observations, task), [], []
    bands: dict[str, list[Any]] = {"tumour": [], "neuropathy": []} if task.endpoints else {}
    belief.update(charts[0])
    for cycle, action in enumerate(actions[0]):
        forecast.append(_forecast(belief, action, hours[by_cycle[0]], cycle))
        risks.append(belief.risks())
        belief.update(charts[cycle + 1])
        for name, band in bands.items():
            band.append(quantiles(getattr(belief.state, name)[0], belief.weights[0], BAND))
    return PatientCourse(
        task=task,
        chart=charts[-1, 0],
        nadirs=treated.nadir[0],
        hours=hours[by_cycle],
        truth=truth[by_cycle],
        forecast=np.array(forecast),
        hindsight=belief.band(0, hours, BAND)[:, by_cycle].swapaxes(0, 1),
        risks=Risks(*np.concatenate(risks, axis=1)),
        endpoints={
            name: (getattr(treated, f"true_{name}")[0], np.transpose(band))
            for name, band in bands.items()
        },
    )


def _forecast(belief: ParticleFilter, action: int, hours: NDArray[Any], cycle: int) -> NDArray[Any]:
    occasions = normal(derive(cycle, np.arange(belief.particles)), OCCASION_DRAWS)
    counts = belief.model.course(belief.state[0], action, hours, occasions)
    return quantiles(counts, belief.weights[0], BAND)
