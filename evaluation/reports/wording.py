"""How the leaderboard's numbers and notes are worded, alike in every format."""

import math
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from ..results import objectives, standings, statistics
from ..results.records import ResultData

TRUE_PATIENTS = "†"
# By the column of the table that sets it: a mark on what an agent was given, and its note.
MARKS = {
    "declared": ("*", "As declared by the user, and not checked."),
    "may_know_true_patients": (
        "‡",
        "May have been trained or tuned on the true patients, who differ from the told model. "
        "If it was not, declare true_patients=false.",
    ),
}
QUICK_WARNING = "Quick run: a check of the set-up, not a result to cite."


class Cell(NamedTuple):
    value: str
    detail: str = ""  # the interval, mostly


Row = tuple[Cell, ...]

HEADINGS = (
    Cell("Rank"),
    Cell("Agent"),
    Cell("Score"),
    Cell("Grade 0", "% cycles"),
    Cell("Grade 4", "% cycles"),
    Cell("Any gr. 4", "% patients"),
    Cell("Worst 5%", "return"),
    Cell("Dose", "mg/m²"),
    Cell("Time", "a dose"),
    Cell("Given", "patients simulated"),
)
ENDPOINT_HEADINGS = (
    *HEADINGS[:3],
    Cell("Shrinkage", "%"),
    HEADINGS[4],
    Cell("Nerves", "damage"),
    Cell("Alive", "% at 1 year"),
    *HEADINGS[7:],
)
# The same columns, as leaderboard.csv names them.
COLUMNS = (
    *("rank", "agent", "score", "grade0", "grade4", "any_grade4", "worst5"),
    *("mean_dose", "seconds_per_decision", "given"),
)
ENDPOINT_COLUMNS = (*COLUMNS[:3], "shrinkage", "grade4", "nerve_damage", "survival", *COLUMNS[7:])
UNRANKED, UNDOMINATED = "–", "§"
UNITS = {None: "patient", "id": "cohort row", "clinic": "clinic"}
ENDPOINTS_NOTICE = (
    "A stress test, and no guide to treatment. The neuropathy model and the price of grade 4 are "
    "the benchmark's own, and the tumour's response to paclitaxel includes the platinum's, so the "
    "gain from a higher dose is probably overstated."
)


@dataclass(frozen=True)
class Board:
    """A leaderboard in words. Each format has only to lay it out and escape it."""

    title: str
    warning: str
    ranked: list[Row]
    unranked: list[Row]
    notes: list[str]
    headings: Row = HEADINGS
    columns: tuple[str, ...] = COLUMNS
    version: str = ""


def board(results: ResultData, table: pd.DataFrame | None = None) -> Board:
    """`table` is `results.table()`, if that is at hand."""
    table = standings.table(results) if table is None else table
    setting, entries = results.setting, table.to_dict("records")
    rows = [_row(entry) for entry in entries]
    patients = counted(setting.patients, f"{setting.split} patient")
    for column in results.patients.filter(["id", "clinic"]):
        patients += f" from {counted(results.patients[column].nunique(), UNITS[column])}"
    return Board(
        title=printable(f"{setting.env}: {patients}, seed {setting.seed}"),
        warning=QUICK_WARNING if setting.quick else "",
        ranked=[row for row in rows if row[0].value != UNRANKED],
        unranked=[row for row in rows if row[0].value == UNRANKED],
        notes=[printable(note) for note in _notes(results, table)],
        headings=ENDPOINT_HEADINGS if setting.task["endpoints"] else HEADINGS,
        columns=ENDPOINT_COLUMNS if setting.task["endpoints"] else COLUMNS,
        version=printable(f"paclitaxel-env {setting.package_version}"),
    )


def printable(text: str) -> str:
    """Show control characters as escapes, so that a name can't move a cursor or end a line."""
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") else char
        for char in text
    )


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def with_margin(value: float, high: float, digits: int = 2) -> Cell:
    """A margin is never rounded to nothing."""
    margin = "" if math.isnan(high) else f"±{max(high - value, 10**-digits):.{digits}f}"
    return Cell(f"{value:z.{digits}f}", margin)


def _percent(entry: dict[str, Any], name: str) -> Cell:
    value, low, high = (100 * entry[name + end] for end in ("", "_low", "_high"))
    if f"{low:.1f}" == f"{high:.1f}" != "nan":  # outwards, so that it keeps a width
        low, high = math.floor(10 * low) / 10, math.ceil(10 * high) / 10
    limits = f"{low:.1f}–{high:.1f}".replace("100.0", "100")
    return Cell(f"{value:.1f}", "" if math.isnan(low) else limits)


def _duration(seconds: float) -> str:
    for unit, size in (("ns", 1e-9), ("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 995 * size:
            return f"{float(f'{seconds / size:.2g}'):g} {unit}"
    return f"{float(f'{seconds:.2g}'):g} s"


def _row(entry: dict[str, Any]) -> Row:
    best, worst, simulated = entry["rank"], entry["rank_worst"], entry["patients_simulated"]
    given = entry["given"].replace("true patients", f"true patients{TRUE_PATIENTS}")
    if pd.isna(simulated):
        patients = "" if given in ("rules", "truth", "undeclared") else "undeclared"
    else:
        patients = f"{simulated:,}" if simulated else ""
    given += "".join(mark for column, (mark, _) in MARKS.items() if entry[column])
    runs = f" ({entry['runs']} runs)" if entry["runs"] > 1 else ""
    return (
        Cell(UNRANKED if pd.isna(best) else str(best) if best == worst else f"{best}–{worst}"),
        Cell(printable(entry["agent"]) + runs),
        with_margin(entry["score"], entry["score_high"]),
        *(_objective_cells(entry) if "shrinkage" in entry else _grade_cells(entry)),
        Cell(f"{entry['mean_dose']:.0f}"),
        Cell(_duration(entry["seconds_per_decision"])),
        Cell(given, patients),
    )


def _grade_cells(entry: dict[str, Any]) -> Row:
    rates = (_percent(entry, name) for name in ("grade0", "grade4", "any_grade4"))
    return *rates, with_margin(entry["worst5"], entry["worst5_high"])


def _objective_cells(entry: dict[str, Any]) -> Row:
    shrinkage = with_margin(entry["shrinkage"], entry["shrinkage_high"], digits=1)
    return (
        Cell(UNDOMINATED * entry["undominated"] + shrinkage.value, shrinkage.detail),
        _percent(entry, "grade4"),
        with_margin(entry["nerve_damage"], entry["nerve_damage_high"], digits=3),
        _percent(entry, "survival"),
    )


def _endpoint_notes(task: dict[str, Any], table: pd.DataFrame) -> Iterator[str]:
    weights = ", ".join(f"{weight:g}" for weight in task["endpoints"]["weights"])
    yield f"The weights of shrinkage, grade 4 cycles and nerve damage are {weights}."
    yield f"{UNDOMINATED} No other agent has more shrinkage without more grade 4, by the means."
    if (limit := objectives.limit_of(task)) is not None:
        over = table.loc[table["over_limit"], "agent"]
        unranked = f" Above it, and so unranked: {'; '.join(over)}." if len(over) else ""
        yield f"The limit is grade 4 in {100 * limit:g}% of cycles.{unranked}"
    yield ENDPOINTS_NOTICE


def _published_notes(results: ResultData) -> Iterator[str]:
    origins = [run.provenance for run in results.runs]
    if versions := ", ".join(sorted({origin.published for origin in origins} - {""})):
        own = "; ".join(dict.fromkeys(origin.agent for origin in origins if not origin.published))
        which = f"All results but those of {own}" if own else "These results"
        yield f"{which} were published with paclitaxel-env {versions}, and timed elsewhere."
    ours = {origin.agent for origin in origins if origin.published}
    for name in sorted(ours & {origin.agent for origin in origins if not origin.published}):
        yield f"{name} pools published runs with others of the same name."
    if results.setting.ceiling:
        value, low, high = results.setting.ceiling
        bound = f"{value:.2f} ({low:.2f}–{high:.2f})"
        yield f"An estimated upper bound for ranked agents is {bound}, the ceiling."


def _notes(results: ResultData, table: pd.DataFrame) -> list[str]:
    units = UNITS[standings.unit_of(results.patients)] + "s"
    if table.empty:
        notes = ["No agent has a score."]
    elif not statistics.has_enough(len(results.patients), standings.clusters_of(results.patients)):
        few = f"fewer than {statistics.SMALLEST_SAMPLE} {units}"
        notes = [f"A sample of {few} gives no intervals, and tells no agents apart."]
    else:
        training = ", and over training where there are several runs"
        notes = [f"95% intervals over {units}{training if table['runs'].max() > 1 else ''}."]
        if table[["score_low", "worst5_low"]].isna().any(axis=None):
            notes[0] += " None is given where the values are too few or all the same."
        if (table["runs"] == 2).any():
            notes.append("Two runs say little about training, so their interval may be too narrow.")
    if (table["rank"] != table["rank_worst"]).any():
        notes.append("A range of ranks is a tie: the paired difference may be zero.")
    if table["budget"].notna().any():
        notes.append("The number after @ is a learner's budget of patients.")
    if any("true patients" in given for given in table["given"]):
        notes.append(f"{TRUE_PATIENTS} Trained on the true patients, for reference.")
    notes += [f"{mark} {note}" for column, (mark, note) in MARKS.items() if table[column].any()]
    task = results.setting.task
    if results.setting.split == "validation" and task["told_parameters"] not in (
        None,
        task["parameters"],
    ):
        notes.append("These validation patients are true ones: tuning on them uses the truth.")
    if any("truth" in given for given in table["given"]):
        notes.append("An agent that is given the truth, which no clinician has, is unranked.")
    notes += _endpoint_notes(task, table) if task["endpoints"] else []
    notes += filter(None, [results.setting.accuracy_note])
    notes += _published_notes(results)
    noted = table[table["notes"] != ""].groupby("notes", sort=False)["agent"]
    notes += [f"{'; '.join(agents)}: {note}" for note, agents in noted]
    for absence in results.absences:
        reason = " ".join(absence.reason.split())
        notes.append(f"{absence.status.capitalize()} {absence.agent}: {reason}")
    return notes
