"""NONMEM-style event tables: a row for each dose or measurement."""

import warnings
from collections.abc import Callable, Sequence

from paclitaxel_env.problem.cohort import POSSIBLE
from paclitaxel_env.records import timing
from paclitaxel_env.records.conventions import EVENT, PATIENT
from paclitaxel_env.records.covariates import CovariateColumns
from paclitaxel_env.records.events import EventRows
from paclitaxel_env.records.header import FileColumns, Renaming
from paclitaxel_env.records.history import History, Infusion, Sample
from paclitaxel_env.records.loading import load_table
from paclitaxel_env.records.sources import Source
from paclitaxel_env.records.table import PatientTable

LAYOUT = FileColumns(PATIENT + EVENT, ("id", "time", "amt", "dv", "sex", "age", "bilirubin"))

# 10⁹/L. Few patients start below it, but the logarithm of any count up to 12 is.
HIGHEST_LOG_COUNT = 2.5


def read_histories(
    source: Source, *, columns: Renaming = None, notify: Callable[[str], None] = warnings.warn
) -> list[History]:
    """Read patients' treatments from a text file, an xlsx workbook or a data frame.

    The columns are `ID`, `TIME` (h), `AMT` (mg), `DV`, `DVID` (1 for a drug level in µmol/L, 2 for
    a neutrophil count in 10⁹/L), and the covariates of `read_cohort`. The last count before the
    first dose becomes `anc0`. Patients come in the order of their first rows.

    `columns` maps our names to the file's: `{"id": "PATNO"}`, or the text "id=PATNO,age=YRS".
    `notify` is told what was skipped, assumed or unusual. One `InputError` lists the problems.
    """
    table = load_table(source, LAYOUT.with_names(columns))
    patients: dict[str, list[int]] = {}
    for row, id in enumerate(table.ids()):
        if id is not None:
            patients.setdefault(id, []).append(row)
    covariates = CovariateColumns(table, patients.values())
    events = EventRows(table, patients.values(), covariates)
    histories = []
    for id, rows in patients.items():
        timing.check_order(table, events.times, rows)
        _check_constant(table, covariates, rows)
        if table.bad_rows.isdisjoint(rows) and (
            history := _history(table, events, covariates, id, rows)
        ):
            histories.append(history)
    if not table.bad_rows:
        timing.check_pace(table, histories)
    _check_logarithms(table, events)
    table.note_nines("time", "amt", "rate", "lloq")
    table.findings.raise_problems()
    table.findings.send_notes(notify)
    return histories


def _check_logarithms(table: PatientTable, events: EventRows) -> None:
    counts = {row: s.value for row, s in events.samples.items() if s.kind == "anc"}
    stated = any(events.measurements.states_unit(row, "anc") for row in counts)
    if len(counts) > 1 and max(counts.values()) < HIGHEST_LOG_COUNT and not stated:
        table.findings.note(
            f"every count is below {HIGHEST_LOG_COUNT}, as logarithms would be. They were read as "
            "counts in 10⁹/L, so the result is wrong if they are logarithms"
        )


def _check_constant(table: PatientTable, covariates: CovariateColumns, rows: Sequence[int]) -> None:
    for name, hint in (("sex", "Do two patients share an ID?"), ("anc0", "Later counts go in DV.")):
        values = covariates.values[name]
        given = [row for row in rows if values[row] is not None]
        changed = next((row for row in given if values[row] != values[given[0]]), None)
        if changed is not None:
            table.problem(changed, name, f"the patient's {name} changes. {hint}")


def _history(
    table: PatientTable,
    events: EventRows,
    covariates: CovariateColumns,
    id: str,
    rows: Sequence[int],
) -> History | None:
    dosed = [(row, infusion) for row in rows for infusion in events.infusions.get(row, ())]
    dosed.sort(key=lambda dose: dose[1].time)  # ADDL reaches past later rows
    infusions = tuple(infusion for _, infusion in dosed)
    samples = _samples(table, events, rows, infusions)
    anc0 = _take_baseline(table, samples, infusions, covariates.latest("anc0", rows))
    if not table.bad_rows.isdisjoint(rows):
        return None
    if (person := covariates.person(id, rows, anc0, needs_bilirubin=True)) is None:
        return None
    timing.check_doses(table, dosed, person.bsa)
    last_record = max([events.times[rows[-1]] or 0.0, *(dose.time for dose in infusions[-1:])])
    return History(person, infusions, tuple(samples.values()), last_record)


def _samples(
    table: PatientTable, events: EventRows, rows: Sequence[int], infusions: Sequence[Infusion]
) -> dict[int, Sample]:
    """The patient's samples, by row."""
    samples = {}
    seen = set()
    for row in rows:
        if (sample := events.samples.get(row)) is None:
            continue
        if sample in seen:
            table.note(row, "a measurement is repeated exactly, and counts twice")
        seen.add(sample)
        if sample.kind == "anc":
            samples[row] = sample
        elif dose := timing.dose_before(sample, infusions):
            timing.check_level(table, events, row, dose)
            samples[row] = sample
        elif sample.censored == "below":
            table.note(row, "drug levels below the limit were left out before the first dose")
        else:
            table.problem(
                row, "dv", "a drug level before any dose. Is a dose missing, or DVID wrong?"
            )
    return samples


def _take_baseline(
    table: PatientTable,
    samples: dict[int, Sample],
    infusions: Sequence[Infusion],
    stated: float | None,
) -> float | None:
    """Take the last count before the first dose out of `samples`. `stated` is a column's anc0."""
    early = [row for row, sample in samples.items() if not timing.dose_before(sample, infusions)]
    if not early:
        return stated
    row = early[-1]
    baseline = samples.pop(row)
    lowest = POSSIBLE["anc0"][0]
    if baseline.censored or baseline.value < lowest:
        table.problem(
            row, "dv", f"the baseline count must be a measured value of at least {lowest}."
        )
    if stated is not None and abs(stated - baseline.value) > 0.01 * stated:
        table.note(row, "the last count before the first dose was used in place of the column anc0")
    return baseline.value
