"""One patient's fit and forecast."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, StrMethodFormatter

from paclitaxel_env import PACLITAXEL
from paclitaxel_env.model.chart import Values
from paclitaxel_env.records.history import History

from ..reports import style
from .fit import Band, Forecast, Posterior
from .tables import DOSES, GRADING, NOTICE
from .timeline import next_dose_time, start_time

CYCLE = PACLITAXEL.regimen.cycle_length
LOWEST_LEVEL = PACLITAXEL.monitoring.drug_level_limits[0]
LABELLED_DOSES = 9  # more labels would overlap
FIT = "Posterior: median, 90%"
BLUE, ORANGE = style.COLOURS[:2]
MARKERS = {
    None: ("o", "Measured"),
    "below": ("v", "Below a limit"),
    "above": ("^", "Above a limit"),
}


def forecast_figure(fit: Posterior) -> Figure:
    forecast, history = fit.forecast, fit.forecast.history
    figure = style.new_figure(7)
    panels = figure.subplot_mosaic([["count", "count"], ["level", "risk"]], height_ratios=(3, 2))
    counts, levels = fit.past(_times(history))
    _draw_counts(panels["count"], forecast, counts, fit.coming(np.linspace(0, CYCLE, 64)))
    _draw_levels(panels["level"], forecast, levels)
    _add_legend(panels["count"], panels["level"])
    _draw_risks(panels["risk"], forecast)
    person = history.person
    figure.suptitle(
        f"Patient {style.label(person.id)}: {person.sex}, {person.age:g} years, {person.bsa:.2f} m²"
    )
    figure.supxlabel(f"{NOTICE} Grades: {GRADING}.", size=9)
    return figure


def _times(history: History) -> Values:
    """An even grid, and more points where the drug level changes fast."""
    first = min([start_time(history) - 24, *(sample.time for sample in history.samples[:1])])
    times = [np.linspace(first, next_dose_time(history), 200)]
    for dose in history.infusions:
        times.append(np.append(dose.time, dose.time + dose.duration + np.array([0, 4, 12, 24])))
    return np.unique(np.concatenate(times))


def _draw_counts(axes: Axes, forecast: Forecast, past: Band, coming: Band) -> None:
    history = forecast.history
    measured = [history.person.anc0, *(s.value for s in history.samples if s.kind == "anc")]
    highest = max(30, 1.5 * max(measured), *(1.1 * band.values.max() for band in (past, coming)))
    style.count_axis(axes, min(0.05, min(measured) / 1.5), highest)
    _draw_band(axes, past, BLUE, "-", FIT)
    _draw_band(axes, coming, ORANGE, "--", "Forecast")
    axes.plot(start_time(history), history.person.anc0, "ks", fillstyle="none", label="Baseline")
    _draw_samples(axes, forecast, "anc")

    bsa = history.person.bsa
    doses = [(dose.time, dose.amount) for dose in history.infusions]
    doses.append((next_dose_time(history), DOSES[forecast.action] * bsa))
    room, labelled = (coming.times[-1] - past.times[0]) / LABELLED_DOSES, np.inf
    for time, amount in reversed(doses):
        axes.axvline(time, color="0.5", linewidth=0.6)
        if labelled - time >= room:
            text = f"{amount:.0f} mg\n{amount / bsa:.0f} mg/m²"
            text = f"Next: {text}" if time == doses[-1][0] else text
            above = axes.get_xaxis_transform()
            axes.text(time, 1.01, text, transform=above, size=8, ha="center", va="bottom")
            labelled = time
    axes.set(xlabel="Time (h)", ylabel=style.COUNT_LABEL, xlim=(past.times[0], coming.times[-1]))


def _draw_levels(axes: Axes, forecast: Forecast, levels: Band) -> None:
    measured = [sample.value for sample in forecast.history.samples if sample.kind == "drug_level"]
    axes.set_yscale("log")
    axes.set_ylim(min([LOWEST_LEVEL, *measured]) / 1.5, max([20, *measured]) * 1.5)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_locator(NullLocator())
    if forecast.history.infusions:
        _draw_band(axes, levels, BLUE, "-", FIT)
        _draw_samples(axes, forecast, "drug_level")
    else:
        axes.text(0.5, 0.5, "No dose yet", transform=axes.transAxes, ha="center")
        axes.set_xticks([])
    axes.set(xlabel="Time (h)", ylabel="Drug level (µmol/L)")
    style.tidy(axes)


def _add_legend(counts: Axes, levels: Axes) -> None:
    """Add one legend for both panels, between them."""
    named = {str(line.get_label()): line for axes in (counts, levels) for line in axes.lines}
    lines = [line for name, line in named.items() if not name.startswith("_")]
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16)}
    counts.legend(handles=lines, ncols=len(lines), frameon=False, fontsize=8, **place)


def _draw_risks(axes: Axes, forecast: Forecast) -> None:
    dose = DOSES[forecast.action]
    axes.plot(DOSES, 100 * forecast.risks.grade0, "--", color=BLUE, label="Grade 0")
    axes.plot(DOSES, 100 * forecast.risks.grade4, "-", color=ORANGE, label="Grade 4")
    axes.axvline(dose, color="black", linestyle=":", label=f"Chosen: {dose:g}")
    axes.set(xlabel="Next dose (mg/m²)", ylabel="Chance (%)", ylim=(-2, 102))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize=8)
    style.tidy(axes)


def _draw_band(axes: Axes, course: Band, colour: str, line: str, name: str) -> None:
    low, median, high = course.values
    axes.fill_between(course.times, low, high, color=colour, alpha=0.22, linewidth=0)
    axes.plot(course.times, median, line, color=colour, linewidth=1.3, label=name)


def _draw_samples(axes: Axes, forecast: Forecast, kind: str) -> None:
    for side, (marker, name) in MARKERS.items():
        chosen = [s for s in forecast.history.samples if (s.kind, s.censored) == (kind, side)]
        if chosen:
            points = np.transpose([(sample.time, sample.value) for sample in chosen])
            axes.plot(*points, f"k{marker}", markersize=5, label=name, clip_on=False)
    if surprises := [(s.time, s.value) for s in forecast.surprises if s.kind == kind]:
        axes.plot(*np.transpose(surprises), "kx", markersize=13, label="Unexpected")
