"""Dates are never used as times, but they must agree with TIME."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from datetime import date

from paclitaxel_env.records.cells import Cell, code_of, is_missing, plain
from paclitaxel_env.records.findings import quote
from paclitaxel_env.records.header import GUESSED, Heading
from paclitaxel_env.records.table import PatientTable

RowsByPatient = Collection[Sequence[int]]  # the table's rows of each patient

# Agreement in any one will do, so 01/05/2026 needs no guess. SAS counts a datetime in seconds.
_READINGS = ("ymd", "mdy", "dmy", "ydm", "days", "seconds")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"(?:[t ]|(?<=\d{4}):)\d{1,2}:\d\d.*|t\d\d.*")
_OTHER_DATE = re.compile("last|prev|next|entry|entered|plan|sched|report")
_LEEWAY = 25  # h: a day, and the change to summer time


def check_dates(
    table: PatientTable, times: Sequence[float | None], patients: RowsByPatient
) -> None:
    may_be_clock = _may_be_clock({time for time in times if time is not None})
    unused = []
    for key in table.keys("date"):
        heading, cells = table.headings[key], table.columns[key]
        given = {cell for cell in set(cells) if not is_missing(cell)}
        if not may_be_clock:  # so "UNK" or "2026-01" can hide nothing
            given = set(filter(_is_date, given))
        dated = [
            [
                (row, time)
                for row in rows
                if cells[row] in given and (time := times[row]) is not None
            ]
            for rows in patients
        ]
        if heading.rank == GUESSED:  # one that never changes may be the date of birth
            dated = [rows for rows in dated if len({cells[row] for row, _ in rows}) > 1]
        row = _conflict(cells, given, [rows for rows in dated if rows[1:]])
        if row is None:
            unused.append(quote(heading.label))
        elif not (may_be_clock or _is_the_rows_date(heading)):
            table.note(row, f"{quote(heading.label)} doesn't agree with TIME, which was used")
        else:
            table.problem(
                row,
                key,
                f"{quote(cells[row])} doesn't agree with TIME, and dates are not read. Give TIME "
                "as the hours elapsed since one origin, not as the time of day. If it is in days, "
                f"name it 'TIME (days)'. If this is not the row's date, pass {table.without(key)}.",
            )
            # Every later check of the times would only name a wrong cause.
            table.bad_rows.update(range(len(table)))
            return
    if unused:
        table.findings.note(f"TIME was used as the time, not {', '.join(unused)}")


def _may_be_clock(times: set[float]) -> bool:
    """Whether all could be times of day, written as 8.5 or, in waking hours, as 830."""
    in_hours = all(0 <= time <= 24 for time in times)
    return in_hours or all(600 <= time <= 2400 and time % 100 < 60 for time in times - {0})


def _is_date(cell: Cell) -> bool:
    return any(_day(code_of(cell), reading) is not None for reading in _READINGS)


def _is_the_rows_date(heading: Heading) -> bool:
    """Whether the column's name says that it holds the date of the row's own event.

    DAY is often the day that was planned, and "Last dose date" belongs to another row.
    """
    name = plain(heading.label)
    if heading.rank == GUESSED:
        return bool(re.search("date|datum", name)) and not _OTHER_DATE.search(name)
    return name != "day"


def _conflict(
    cells: Sequence[Cell], given: set[Cell], patients: list[list[tuple[int, float]]]
) -> int | None:
    """The first row whose date disagrees with its time, or None if some date format fits all.

    Of the formats in `_READINGS`, the one that fits for longest decides which row is reported.
    """
    furthest = 0
    for reading in _READINGS:
        days = {cell: _day(code_of(cell), reading) for cell in given}
        conflicts = (
            row
            for rows in patients
            for row in _disagreeing([(row, time, days[cells[row]]) for row, time in rows], reading)
        )
        if (row := next(conflicts, None)) is None:
            return None
        furthest = max(furthest, row)
    return furthest


def _disagreeing(rows: list[tuple[int, float, float | None]], reading: str) -> Iterator[int]:
    # Beside a date, NONMEM's TIME is the time of day. Past 24 h it can't be.
    within_a_day = all(0 <= time <= 24 for _, time, _ in rows)
    first = last = rows[0][2] or 0
    leeway = _LEEWAY + 24 * (first < 0)  # CDISC's study days have no day 0
    low = high = rows[0][1] - 24 * first
    for row, time, day in rows:
        if day is None or (
            within_a_day and day != first and time - rows[0][1] < 24 * (day - first)
        ):
            yield row
            return
        if reading == "days" and 0 <= day < last <= 42:  # the day of a new cycle
            low = high = time - 24 * day
        low, high, last = min(low, time - 24 * day), max(high, time - 24 * day), day
        if high - low > leeway:
            yield row


def _day(text: str, reading: str) -> float | None:
    """The number of a date's day, if it can be read this way."""
    if reading in ("days", "seconds"):
        if not (number := re.fullmatch(r"(?:d|day)? ?(-?\d{1,12}(\.\d+)?)", text)):
            return None
        value = float(number[1])
        return value // 1 if reading == "days" else value // 86400 if value > 1e8 else None
    text = _CLOCK.sub("", text[:60])
    if re.fullmatch(r"\d{7,8}", text):
        first, text = 4 if reading[0] == "y" else 2, text.zfill(8)
        text = f"{text[:first]}-{text[first : first + 2]}-{text[first + 2 :]}"
    parts = [
        _MONTHS.index(part[:3]) + 1 if part.isalpha() else int(part)
        for part in re.findall(r"[a-z]+|\d+", text)
        if part[:3] in _MONTHS or part.isdecimal()
    ]
    order = reading if len(parts) == 3 else reading.replace("y", "")
    with suppress(ValueError, OverflowError):
        named = dict(zip(order, parts, strict=True))
        year = named.get("y", 1)
        century = 2000 if year <= 50 else 1900 if year < 100 else 0
        return date(century + year, named["m"], named["d"]).toordinal()
    return None
