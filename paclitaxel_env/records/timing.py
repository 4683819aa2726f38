"""Checks across a patient's rows, which catch times and levels in the wrong order or unit."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import pairwise

from paclitaxel_env.records.conventions import REMOVE
from paclitaxel_env.records.events import EventRows
from paclitaxel_env.records.history import History, Infusion, Sample
from paclitaxel_env.records.table import PatientTable

HIGHEST_DOSE = 250  # mg/m², of the task

# Cycles of 7 to 28 days, read as hours, crowd the doses and counts into a few days.
_CROWDED_HOURS = 48
_CROWDED_DOSE = 300  # mg/m²
_EARLY_HOURS = 96
_SHORTEST_CYCLE = 6  # days; a shorter gap is an infusion in parts
_DAYS_HINT = "If TIME is in days, name the column 'TIME (days)'; if in hours, 'TIME (h)'."

_LATE_LEVEL_HOURS = 12  # after the end of an infusion
_HIGHEST_LATE_LEVEL = 10  # µmol/L, about a hundred times the usual
_LONG_GAP_HOURS = 8766


def check_order(table: PatientTable, times: Sequence[float | None], rows: Sequence[int]) -> None:
    """Refuse times that go back. Sorting could turn a TIME that restarts into a double dose."""
    good = (row for row in rows if row not in table.bad_rows)
    timed = [(row, time) for row in good if (time := times[row]) is not None]
    for (_, before), (row, time) in pairwise(timed):
        if time < before:
            table.problem(
                row,
                "time",
                f"the patient's time goes back from {before:g} h to {time:g} h. Put the rows in "
                "order, and let TIME run on through all cycles.",
            )
        elif time - before > _LONG_GAP_HOURS:
            table.note(row, "more than a year lies between two records; check the unit of TIME")


def check_doses(table: PatientTable, doses: Sequence[tuple[int, Infusion]], bsa: float) -> None:
    """`doses` holds each infusion with its row, in order of time."""
    first, recent = 0, 0.0
    for index, (row, dose) in enumerate(doses):
        recent += dose.amount / bsa
        while dose.time - doses[first][1].time > _CROWDED_HOURS:
            recent -= doses[first][1].amount / bsa
            first += 1
        if index and dose.time == doses[index - 1][1].time:
            text = f"a second dose at {dose.time:g} h. Is the row repeated, or does TIME restart?"
            table.problem(row, "time", f"{text} If it is another drug, {REMOVE}.")
            return
        if first < index and recent > _CROWDED_DOSE and not table.unit("time"):
            text = f"{recent:.0f} mg/m² are given within {_CROWDED_HOURS} h. {_DAYS_HINT}"
            table.problem(row, "time", f"{text} If one is another drug, {REMOVE}.")
            return
        if first < index:
            table.note(row, f"doses within {_CROWDED_HOURS} h were all read as paclitaxel")
        if round(recent) > HIGHEST_DOSE:
            table.note(row, f"doses exceed {HIGHEST_DOSE} mg/m², so the model extrapolates")


def check_level(table: PatientTable, events: EventRows, row: int, dose: Infusion) -> None:
    """Refuse a late drug level that is too high for µmol/L. `dose` is the last one before it."""
    level = events.samples[row]
    late = level.time > dose.time + dose.duration + _LATE_LEVEL_HOURS
    stated = events.measurements.states_unit(row, "drug_level")
    if late and level.value > _HIGHEST_LATE_LEVEL and not stated:
        text = f"{level.value:g} µmol/L is too high so long after a dose. If it is in ng/mL, "
        table.problem(row, "dv", text + "say so in a column UNIT.")


def check_pace(table: PatientTable, histories: Sequence[History]) -> None:
    """Catch times in days that were read as hours: no count or dose then comes late enough."""
    if table.unit("time"):
        return
    delays = [delay for history in histories for delay in _delays(history)]
    if delays and max(delays) <= _EARLY_HOURS:
        text = f"no count or dose comes more than {_EARLY_HOURS} h after a dose. {_DAYS_HINT}"
        if len(delays) > 1:
            table.problem(None, "time", text)
        else:
            table.findings.note(text.removesuffix("."))


def _delays(history: History) -> Iterator[float]:
    """The hours since the last dose, of each count and of each dose that may start a cycle."""
    for sample in history.samples:
        if sample.kind == "anc" and (dose := dose_before(sample, history.infusions)):
            yield sample.time - dose.time
    for first, second in pairwise(history.infusions):
        if (gap := second.time - first.time) >= _SHORTEST_CYCLE:
            yield gap


def dose_before(sample: Sample, infusions: Sequence[Infusion]) -> Infusion | None:
    """The last dose before the sample. A sample at the very start of a dose comes before it."""
    index = bisect_left(infusions, sample.time, key=lambda infusion: infusion.time)
    return infusions[index - 1] if index else None
