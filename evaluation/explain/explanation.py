"""An agent's explanation: measuring it, and its words and files."""

import functools
import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from rich import box
from rich.console import Console
from rich.table import Table

from paclitaxel_env.errors import InputError, Unavailable, check_number
from paclitaxel_env.problem.cohort import SEXES
from paclitaxel_env.problem.grades import GRADES

from ..episodes.supervision import AgentFailure
from ..loading.tasks import read_env
from ..output.csv_files import write_csv
from ..output.formats import OutputFormat, figure_files, package_version
from ..progress import progress_bar
from ..reports import pages
from ..reports.wording import ENDPOINTS_NOTICE, QUICK_WARNING, printable
from ..training.ready import load_agent
from . import clinic, course_figures, dosing, dosing_figures
from .clinic import ClinicCourse, clinic_course
from .course import PARTICLES, PatientCourse, course_of
from .dosing import AGES, BASELINES, Dosing

PAGE = "explain.html"
FIGURES: tuple[str, ...] = ("doses", "tree", "first-values", "second-values", "course", "risks")
FIGURES += ("endpoints", "clinic")
FILES = (PAGE, "dosing.csv", "values.csv", *figure_files(FIGURES))
CLASS_PATIENTS, QUICK_CLASS_PATIENTS = 200, 50
LAST_PATIENT = 10**9
HEADINGS = ("Sex", "Age", "anc0", "First dose", *(f"After {grade}" for grade in range(GRADES)))


class _Format(OutputFormat):
    def own_files(self, folder: Path) -> list[str]:
        """A folder from version 0.1.0 has no record, so a heading of its page identifies it."""
        with suppress(OSError):
            has_heading = b"<h2>The first and second dose</h2>" in (folder / PAGE).read_bytes()
            if has_heading and not (folder / self.record).exists():
                return list(self.files)
        return super().own_files(folder)


EXPLANATION = _Format("paclitaxel-env explanation", "an explanation", "explain.json", FILES)


@dataclass(frozen=True)
class Explanation:
    title: str
    quick: bool
    table: Dosing
    patient: int
    course: PatientCourse
    clinic: ClinicCourse | None = None

    def rows(self) -> list[tuple[str, ...]]:
        """The table in words, under `HEADINGS`."""
        classes = itertools.product(SEXES, AGES, BASELINES)
        doses = self.table.dose.reshape(-1, dosing.STATES)
        return [
            (*names, *map(dosing_figures.dose_text, row))
            for names, row in zip(classes, doses, strict=True)
            if not np.isnan(row).all()
        ]

    def legend(self) -> str:
        sample = "anc_mid" if self.course.task.monitoring.anc_mid_time else "anc_end"
        return (
            f"The median dose (mg/m²) of {self.table.patients.max()} simulated patients in each "
            f"class: first, and then after each grade of {sample} in cycle 1. A dash is a grade "
            "that none of them showed. Age is in years and anc0 in 10⁹/L."
        )

    def effects(self) -> str:
        effects = [
            f"{name} by {value:.0f}" + ("" if math.isnan(high) else f" ± {high - value:.0f}")
            for name, (value, _, high) in dosing.first_dose_effects(self.table).items()
        ]
        if not effects:
            return "All of this task's patients are in one covariate class."
        return (
            f"How far each covariate moves the first dose, in mg/m²: {', '.join(effects)}. That is "
            "from its class with the lowest mean dose to that with the highest, with a 95% "
            "interval over the other covariates' classes."
        )

    def print(self, console: Console) -> None:
        table = Table(*HEADINGS, box=box.SIMPLE_HEAD, padding=0, show_edge=False)
        for column in table.columns[3:]:
            column.justify = "right"
        for row in self.rows():
            table.add_row(*row)
        warnings = [QUICK_WARNING] if self.quick else []
        warnings += [ENDPOINTS_NOTICE] if self.course.endpoints else []
        for part in (self.title, *warnings, table, self.legend(), self.effects()):
            console.print(part, markup=False, highlight=False, emoji=False)

    def save(self, folder: Path) -> None:
        drawn = pages.page_files(
            "explain/explain.html",
            self._figures(),
            title=self.title,
            warning=QUICK_WARNING if self.quick else "",
            explanation=self,
            headings=HEADINGS,
            example=dosing.EXAMPLE_NAME,
            particles=PARTICLES,
            notice=ENDPOINTS_NOTICE,
        )
        frames = {"dosing.csv": dosing.dose_rows(self.table)}
        if self.table.has_values:
            frames["values.csv"] = dosing.value_rows(self.table)
        tables = {name: functools.partial(write_csv, rows=rows) for name, rows in frames.items()}
        record = {"package_version": package_version(), "title": self.title, "quick": self.quick}
        EXPLANATION.save(folder, record, {**drawn, **tables})

    def _figures(self) -> Iterator[tuple[str, Figure]]:
        has_example = self.table.patients[dosing.EXAMPLE][:, dosing.SECOND].any()
        yield "doses", dosing_figures.doses(self.table)
        if has_example:
            yield "tree", dosing_figures.tree(self.table)
        if self.table.has_values:
            yield "first-values", dosing_figures.first_values(self.table)
            if has_example:
                yield "second-values", dosing_figures.second_values(self.table)
        yield "course", course_figures.counts(self.course)
        yield "risks", course_figures.risks(self.course)
        if self.course.endpoints:
            yield "endpoints", course_figures.endpoints(self.course)
        if self.clinic:
            yield "clinic", clinic.figure(self.clinic)


def explain(spec: str, env: str, train_seed: int, patient: int, quick: bool) -> Explanation:
    check_number("patient", patient, 0, LAST_PATIENT, whole=True)
    task = read_env(env)
    try:
        agent = load_agent(spec, task, train_seed=train_seed, quick=quick, progress=True)
        with progress_bar(True) as bar:
            patients = QUICK_CLASS_PATIENTS if quick else CLASS_PATIENTS
            table = dosing.dosing_of(agent, task, patients, bar)
            course = course_of(agent, task, patient)
            its_clinic = clinic_course(agent, task, patient) if task.clinics else None
    except Unavailable as reason:
        raise InputError(f"{spec} can't run here. {reason}") from reason
    except AgentFailure as failure:
        raise InputError(f"{spec} failed {failure}") from failure
    title = printable(f"How {spec} doses on {env}")
    return Explanation(title, quick, table, patient, course, its_clinic)
