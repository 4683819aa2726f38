"""One clinic under an agent: the belief about it, as it closes in on the truth."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from paclitaxel_env import Briefing, ClinicFilter, Observations, Task
from paclitaxel_env.model.chart import Values

from ..episodes.chunks import by_patient, in_turns
from ..episodes.patient_sets import PatientSet
from ..episodes.run_loop import run_episodes
from ..episodes.supervision import supervising
from ..reports import style

PARTICLES = 4096
MOST_PATIENTS = 50
DRAWS = ("u₁: sensitivity", "u₂: transit time", "u₃: feedback", "u₄: lack of exhaustion")


class ClinicCourse(NamedTuple):
    number: int
    truth: Values  # (4,)
    belief: Values  # (3, patients + 1, 4): the 5%, 50% and 95% quantiles, from the prior on


def clinic_course(agent: Any, task: Task, patient: int) -> ClinicCourse:
    """Let the agent treat this validation patient's clinic, and track the belief about it."""
    size = task.patients_per_clinic or MOST_PATIENTS
    number = patient // size if task.patients_per_clinic else 0
    rows = range(number * size, (number + 1) * size)
    patient_set = PatientSet(task, "validation", 0, rows.stop)

    def treat(batch: range) -> tuple[Observations, Observations]:
        *_, last = run_episodes(policy, patient_set.simulator, patient_set.admit(batch))
        return last.after.observations, last.after.observations

    with supervising(patient_set, rows) as policy:
        finished = by_patient(in_turns(agent, policy, treat))
    briefing = Briefing.of(task)
    belief = ClinicFilter(briefing, 1, particles=PARTICLES)
    quantiles = [belief.quantiles()]
    for row in range(min(size, MOST_PATIENTS)):
        belief.admit(patient_set.agent_seeds(rows[row : row + 1]))
        belief.update(briefing.chart(finished[row : row + 1]))
        belief.learn()
        quantiles.append(belief.quantiles())
    return ClinicCourse(number, patient_set.clinics(rows[:1])[0], np.concatenate(quantiles, 1))


def figure(course: ClinicCourse) -> Figure:
    drawing = style.new_figure(3.0)
    panels = drawing.subplots(1, len(DRAWS), sharey=True)
    for axes, name, truth, belief in zip(
        panels, DRAWS, course.truth, np.moveaxis(course.belief, -1, 0), strict=True
    ):
        (low, median, high), charts = belief, np.arange(belief.shape[1])
        handles = (
            axes.axhline(truth, color="black", linestyle="--"),
            *axes.plot(charts, median, color=style.COLOURS[0]),
            axes.fill_between(charts, low, high, color=style.COLOURS[0], alpha=0.25, linewidth=0),
        )
        axes.set(ylim=(0, 1), xlim=(0, charts[-1]))
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        style.finish_panel(axes, "Finished charts", "Place in the family's range", name)
    style.legend_below(drawing, handles, ("The truth", "The belief's median", "Its 90% interval"))
    return drawing
