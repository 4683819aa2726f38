"""The infusions of an event table: AMT, RATE, DUR, ADDL and II."""

import math
import re

from paclitaxel_env.records import limits, units
from paclitaxel_env.records.cells import MISSING_HINT, Cell, plain
from paclitaxel_env.records.covariates import CovariateColumns
from paclitaxel_env.records.history import Infusion
from paclitaxel_env.records.table import PatientTable

DEFAULT_DURATION = 3.0  # h
POSSIBLE_AMOUNT = (1, 2000)  # mg
POSSIBLE_DURATION = (0.2, 96)  # h
LONGEST_USUAL_DURATION = 24  # h
MAX_ADDITIONAL_DOSES = 1000  # on one row
_ISO_DURATION = re.compile(r"pt(?=\d)(?:(\d{1,3}(?:\.\d+)?)h)?(?:(\d{1,4})m)?")  # SDTM's "PT1H30M"
_MODELLED = (-1, -2)  # NONMEM's codes in RATE, for a rate or a length that its model gives


class DoseColumns:
    """The dosing columns in mg and h. Those with no unit of their own follow AMT and TIME."""

    def __init__(self, table: PatientTable, hours: float, covariates: CovariateColumns) -> None:
        self._table = table
        self._covariates = covariates
        self._hours = hours
        self._per_area = bool(units.AMOUNT_PER_AREA.find(table.unit("amt")))
        self._milligrams = table.factor("amt", _quantity(self._per_area))
        self._rate_factor = table.factor("rate", units.RATE, default=0)
        self._added = 0
        self.amounts = table.read("amt", table.number)
        self._rates = table.read("rate", table.number)
        self._durations = self._read_times("dur")
        self._intervals = self._read_times("ii")
        self._additional = table.read("addl", table.number)

    def _read_times(self, name: str) -> list[float | None]:
        factor = self._table.factor(name, units.TIME, default=self._hours)

        def hours(cell: Cell) -> float:
            if span := _ISO_DURATION.fullmatch(plain(cell)):
                return float(span[1] or 0) + float(span[2] or 0) / 60
            return self._table.number(cell, factor)

        return self._table.read(name, hours)

    def lacks_amount(self, row: int) -> bool:
        return self.amounts[row] is None and bool(self._rates[row] or self._durations[row])

    def infusions(self, row: int, time: float, unit: Cell | None) -> list[Infusion]:
        """The doses of a row with an amount. `unit` is its cell in the UNIT column."""
        table = self._table
        milligrams, per_area = self._milligrams, self._per_area
        # A measurement's unit may have been filled down the whole column.
        if unit is not None and not (units.DRUG_LEVEL.find(unit) or units.COUNT.find(unit)):
            per_area = bool(units.AMOUNT_PER_AREA.find(unit))
            milligrams = table.row_factor(row, unit, _quantity(per_area), table.unit("amt"))
            if row in table.bad_rows:
                return []
        if per_area:
            if (area := self._covariates.areas[row]) is None:
                table.problem(row, "amt", "a dose in mg/m² needs the patient's bsa. Give it.")
                return []
            table.note(row, "doses in mg/m² were multiplied by the BSA at that time")
            milligrams *= area
        amount = (self.amounts[row] or 0) * milligrams
        low, high = POSSIBLE_AMOUNT
        if not low <= amount <= high:
            hint = f" Is it in {'µg' if amount > high else 'g'}? Say so in the header."
            table.problem(
                row,
                "amt",
                f"{amount:g} mg is not possible ({low} to {high:,}).{hint} {MISSING_HINT}",
            )
            return []
        rate_factor = self._rate_factor or milligrams / self._hours
        if (duration := self._duration(row, amount, rate_factor)) is None:
            return []
        return [Infusion(time + delay, amount, duration) for delay in self._delays(row, duration)]

    def _duration(self, row: int, amount: float, rate_factor: float) -> float | None:
        table, rate, duration = self._table, self._rates[row], self._durations[row]
        if rate is None and duration is None:
            table.note(row, f"with no RATE or DUR, an infusion takes {DEFAULT_DURATION:g} h")
            return DEFAULT_DURATION
        column = "dur" if duration or rate is None else "rate"
        implied = amount / rate / rate_factor if rate and rate > 0 else None
        hours = duration or implied
        low, high = POSSIBLE_DURATION
        if rate in _MODELLED and not duration:
            text = "a modelled rate or length is not known here. Give the length in a column DUR."
            table.problem(row, "rate", text)
        elif rate and rate < 0 and rate not in _MODELLED:
            table.problem(row, "rate", f"{rate:g} is not possible. {MISSING_HINT}")
        elif duration and duration < 0:
            table.problem(row, "dur", f"{duration:g} is not possible. {MISSING_HINT}")
        elif not hours:
            text = "0 means a bolus, which is not modelled. Give the infusion's length in DUR."
            table.problem(row, column, text)
        elif implied and not math.isclose(implied, hours, rel_tol=0.02):
            text = f"it gives {implied:.3g} h, but DUR says {hours:.3g} h. Keep the right one."
            table.problem(row, "rate", text)
        elif not low <= hours <= high:
            table.problem(
                row,
                column,
                f"an infusion of {hours:.3g} h is not possible ({low} to {high}). Is it in another "
                "unit, such as minutes? It follows the unit of TIME unless its header has one.",
            )
        else:
            if hours > LONGEST_USUAL_DURATION:
                table.note(row, "an infusion takes more than a day; check the unit of RATE or DUR")
            return hours
        return None

    def _delays(self, row: int, duration: float) -> list[float]:
        """The hours from the row's time to each of its doses."""
        table, count, interval = self._table, self._additional[row], self._intervals[row]
        if not count:
            return [0]
        if not (count.is_integer() and 0 < count <= MAX_ADDITIONAL_DOSES):
            table.problem(row, "addl", f"give a whole number from 0 to {MAX_ADDITIONAL_DOSES:,}.")
        elif interval is None or interval < duration:
            table.problem(row, "ii", "ADDL needs an interval II, no shorter than the infusion.")
        elif count * interval > limits.MAX_HOURS:
            table.problem(row, "ii", "the doses span more than ten years. Is it in another unit?")
        elif self._added + count > limits.MAX_ROWS:
            table.problem(row, "addl", f"ADDL adds more than {limits.MAX_ROWS:,} doses in all.")
        else:
            self._added += int(count)
            table.note(row, "the additional doses of ADDL were all taken as given")
            return [dose * interval for dose in range(int(count) + 1)]
        return []


def _quantity(per_area: bool) -> units.Quantity:
    return units.AMOUNT_PER_AREA if per_area else units.AMOUNT
