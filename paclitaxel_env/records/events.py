"""What each row of an event table is: doses, a sample, or only a record of covariates."""

import re
from collections.abc import Iterable
from functools import partial

from paclitaxel_env.errors import InputError
from paclitaxel_env.records import limits, units
from paclitaxel_env.records.cells import MISSING_HINT, Cell, code_of
from paclitaxel_env.records.conventions import EVENT, REMOVE
from paclitaxel_env.records.covariates import CovariateColumns
from paclitaxel_env.records.dates import RowsByPatient, check_dates
from paclitaxel_env.records.doses import DoseColumns
from paclitaxel_env.records.findings import quote
from paclitaxel_env.records.history import Infusion, Sample
from paclitaxel_env.records.labels import RowLabels
from paclitaxel_env.records.measurements import SampleColumns
from paclitaxel_env.records.table import PatientTable

_EVENTS = {"0": "observation", "1": "dose", "2": "other"}
_EVENTS |= {"obs": "observation", **{event: event for event in _EVENTS.values()}}
_START_AND_STOP = (
    "give each infusion one row, with EVID 1, the whole dose in AMT (the rate times the hours "
    "until its stop row) and those hours in DUR. Then remove the stop row."
)
_RESET = "Resets are not modelled. Let TIME run on through all cycles, and write"
_REFUSED_EVENTS = {
    "3|reset": f"{_RESET} 2 here.",
    "4": f"{_RESET} 1 here.",
    "[567]": f"It is rxode2's code for an amount that is not a dose, so {REMOVE}.",
    r"\d{3,4}": "It is rxode2's classic code for a bolus. If this was an infusion of paclitaxel, "
    "write 1, and its length in DUR.",
    r"\d?[12]\d{4}": "It is rxode2's classic code for the start or stop of an infusion, whose "
    f"AMT is a rate, not a dose. Don't just change the code: {_START_AND_STOP}",
    r"\d{5,}": "It is one of rxode2's classic codes. Give each infusion one row, with EVID 1, the "
    "whole dose in AMT and its length in DUR.",
    ".*": "Write 0 (observation), 1 (dose) or 2 (other).",
}
_CLOCK = re.compile(r"([01]\d|2[0-3])[0-5]\d")


class EventRows:
    """An event table's times in h, and its doses and samples by row."""

    def __init__(
        self, table: PatientTable, patients: RowsByPatient, covariates: CovariateColumns
    ) -> None:
        self._table = table
        hours = table.factor("time", units.TIME)
        self.times = table.read("time", partial(self._time, hours=hours), required=True)
        self._check_clock()
        if not table.bad_rows:
            check_dates(table, self.times, patients)
        self._events = table.read("evid", _read_event)
        self._guard("all", range(len(table)))
        self._labels = RowLabels(table)
        self._doses = DoseColumns(table, hours, covariates)
        self.measurements = SampleColumns(table, self._labels)
        self.infusions: dict[int, list[Infusion]] = {}
        self.samples: dict[int, Sample] = {}
        for row, time in enumerate(self.times):
            if time is not None and row not in table.bad_rows:
                self._read_row(row, time)
        self._guard("doses", self.infusions)
        self._guard("samples", self.samples)
        for key in table.keys("trt") + table.keys("route"):
            self._check_one_treatment(key, patients)

    def _time(self, cell: Cell, hours: float) -> float:
        time = self._table.number(cell, hours)
        if abs(time) > limits.MAX_HOURS:
            raise InputError(f"{time:g} h is more than ten years. Is it a date, or in minutes?")
        return time

    def _check_clock(self) -> None:
        """Refuse a column of four-digit clock times, which a leading zero as in 0830 reveals."""
        table, cells = self._table, self._table.columns.get("time", [])
        if table.unit("time") or not all(_CLOCK.fullmatch(str(cell)) for cell in cells):
            return
        if (row := next((r for r, c in enumerate(cells) if str(c)[0] == "0"), None)) is not None:
            text = f"{quote(cells[row])} looks like a clock time. Give the hours elapsed since one "
            table.problem(row, "time", f"{text}origin, or name it 'TIME (h)' if it holds them.")
            table.bad_rows.update(range(len(table)))

    def _read_row(self, row: int, time: float) -> None:
        table, measurements = self._table, self.measurements
        event, amount = self._events[row], self._doses.amounts[row]
        has_value = measurements.has_value(row)
        if amount and amount < 0:
            text = f"{amount:g} is not possible. {MISSING_HINT} If it stops an infusion whose rate"
            table.problem(row, "amt", f"{text} is in AMT, {_START_AND_STOP}")
        elif amount and event not in (None, "dose"):
            text = "the row has an amount, but its EVID is not 1. Write 1 if the dose was given"
            table.problem(row, "evid", f"{text} here, or else '.' in AMT.")
        elif amount and has_value and event is None and not measurements.omitted[row]:
            table.problem(row, "dv", "the row has both a dose and a measurement. Give each a row.")
        elif amount is None and (event == "dose" or self._looks_like_dose(row)):
            table.problem(row, "amt", "the dose has no amount. Give it, or 0 if none was given.")
        elif amount or event in ("dose", "other"):
            if has_value:
                table.note(row, "DV was left out on rows that are not observations")
            if amount:
                self._labels.check_dose(row)
                if row not in table.bad_rows:
                    self.infusions[row] = self._doses.infusions(row, time, measurements.unit(row))
            elif event == "dose":
                table.note(row, "an amount of 0 was read as no dose")
        elif sample := measurements.sample(row, time):
            self.samples[row] = sample

    def _looks_like_dose(self, row: int) -> bool:
        if self._events[row] is not None or not self._doses.lacks_amount(row):
            return False
        return not (self.measurements.has_value(row) or self._labels.names_a_sample(row))

    def _guard(self, which: str, rows: Iterable[int]) -> None:
        table = self._table
        guards = [(c.name, c.guard) for c in EVENT if c.guard and c.guard.rows == which]
        for key, guard in ((key, guard) for name, guard in guards for key in table.keys(name)):
            codes = table.read(key, code_of)
            refused = {c for c in set(codes) if c and not re.fullmatch(guard.allowed, c[:100])}
            for row in (row for row in rows if codes[row] in refused):
                text = f"{quote(table.columns[key][row])}: {guard.remedy}. If the column means"
                table.problem(row, key, f"{text} something else, pass {table.without(key)}.")

    def _check_one_treatment(self, key: str, patients: RowsByPatient) -> None:
        table, codes = self._table, self._table.read(key, code_of)
        for rows in filter(table.bad_rows.isdisjoint, patients):
            dosed = [row for row in rows if row in self.infusions and codes[row]]
            if table.headings[key].name == "route":  # a route in words has been checked
                dosed = [row for row in dosed if str(codes[row]).isdecimal()]
            if other := [row for row in dosed if codes[row] != codes[dosed[0]]]:
                table.problem(
                    other[0],
                    key,
                    f"the patient's doses have both {quote(codes[dosed[0]])} and "
                    f"{quote(codes[other[0]])}. For each dose of another drug, {REMOVE}. If all "
                    f"are infusions of paclitaxel, pass {table.without(key)}.",
                )


def _read_event(cell: Cell) -> str:
    if (code := code_of(cell)) in _EVENTS:
        return _EVENTS[code]
    remedy = next(
        text for codes, text in _REFUSED_EVENTS.items() if re.fullmatch(codes, code, re.S)
    )
    raise InputError(f"{quote(cell)} is not allowed. {remedy}")
