"""The figures that compare the paper's policies."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, NullLocator, StrMethodFormatter
from scipy.stats import gaussian_kde

from paclitaxel_env.problem.grades import GRADE_EDGES

from ..reports import style
from ..results.records import Treatments
from .design import POLICIES, STANDARD
from .measures import rate_by_cycle
from .study import Array, Study

NADIR_RANGE = (0.05, 8)  # 10⁹/L
NADIR_TICKS = (0.1, 0.2, 0.5, 1, 2, 5)
TARGET_RANGE = GRADE_EDGES[-1], GRADE_EDGES[0]


def counts(study: Study, board: str) -> Figure:
    """Each policy's count over time, in front of that of standard dosing."""
    figure = style.new_figure(7.0)
    panels = figure.subplots(3, 2, sharex=True, sharey=True)
    hour, *standard = study.run(STANDARD, board).counts
    day, colour, standard_band = hour / 24, style.COLOURS[0], np.transpose(standard[::2])
    for axes, agent in zip(panels.flat, POLICIES[1:], strict=True):
        _, low, median, high = study.run(agent, board).counts
        style.count_axis(axes, name_grades=False)
        axes.hlines(TARGET_RANGE, 0, day[-1], color="0.3", linewidth=0.6)
        handles = (
            axes.plot(day, median, color="black", linewidth=1.3, zorder=3)[0],
            axes.fill_between(day, low, high, color=colour, alpha=0.35, linewidth=0),
            axes.plot(day, standard[1], "--", color=style.COLOURS[1], linewidth=1)[0],
            axes.plot(day, standard_band, ":", color=style.COLOURS[1], linewidth=1)[0],
        )
        axes.set(xlabel="Time (days)", ylabel=style.COUNT_LABEL, xlim=(0, day[-1]))
        axes.set_title(agent, size=10)
        axes.label_outer()
    names = ("Median", "90% of patients", "standard: median", "standard: 90% of patients")
    style.legend_below(figure, handles, names)
    return figure


def nadirs(study: Study) -> Figure:
    """A panel for each policy, with the density of the log nadir in cycles 1, 3 and 6."""
    figure = style.new_figure(4.4)
    panels = figure.subplots(2, 4, sharex=True, sharey=True).ravel()
    grid, handles = np.geomspace(*NADIR_RANGE, 120), []
    for axes, agent in zip(panels, POLICIES, strict=False):
        logs = np.log10(np.maximum(study.treated(agent).nadir, NADIR_RANGE[0] / 10))
        handles = [
            axes.plot(grid, gaussian_kde(logs[:, cycle])(np.log10(grid)), line, color=colour)[0]
            for cycle, line, colour in zip((0, 2, 5), (":", "--", "-"), style.COLOURS, strict=False)
        ]
        handles.append(axes.axvspan(*TARGET_RANGE, color="0.9", zorder=0))  # type: ignore[arg-type]
        axes.set_title(agent, size=10)
        nadir_axis(axes)
        axes.tick_params(labelbottom=True, labelsize=8)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_ylim(0, None)
    panels[-1].set_axis_off()
    names = ("Cycle 1", "Cycle 3", "Cycle 6", "Grades 1–3")
    panels[-1].legend(handles, names, loc="center", frameon=False)
    figure.supxlabel("True nadir (10⁹/L)", size=10)
    figure.supylabel("Density (per tenfold change)", size=10)
    return figure


def grades(treated: Mapping[str, Treatments]) -> Figure:
    """Grade 0 and grade 4 by cycle, with a line for each name."""
    figure = style.new_figure(3.4)
    panels = figure.subplots(1, 2)
    for axes, grade in zip(panels, (0, 4), strict=True):
        handles = by_cycle(axes, [each.grade for each in treated.values()], grade)
    style.add_legend(figure, handles, list(treated))
    return figure


def by_cycle(axes: Axes, grades: Sequence[Array], grade: int) -> list[Any]:
    """For each of `grades` (patients, cycles), how often `grade` occurs, with 95% intervals."""
    handles = []
    for number, each in enumerate(grades):
        value, low, high = rate_by_cycle(each, grade)
        cycle, look = np.arange(1, len(value) + 1), style.agent_style(number)
        handles += axes.plot(cycle, value, **look)
        axes.fill_between(cycle, low, high, color=look["color"], alpha=0.1, linewidth=0)
    axes.set(xlabel="Cycle", ylabel=f"Grade {grade} (% of patients)", xticks=cycle)
    axes.axhline(0, color="0.6", linewidth=0.6)
    style.tidy(axes)
    return handles


def nadir_axis(axes: Axes) -> None:
    axes.set(xscale="log", xlim=NADIR_RANGE)
    axes.xaxis.set_major_locator(FixedLocator(NADIR_TICKS))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_locator(NullLocator())
