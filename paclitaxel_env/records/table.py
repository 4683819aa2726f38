"""The known columns of a user's table, and the line and column of each problem in them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import TypeVar

from paclitaxel_env.errors import InputError
from paclitaxel_env.records.cells import Cell, NumberStyle, code_of, is_missing, is_nines, read_id
from paclitaxel_env.records.findings import Findings, quote
from paclitaxel_env.records.header import Heading
from paclitaxel_env.records.units import PER_MICROLITRE, Quantity

T = TypeVar("T")

_CODE_PAIR = re.compile(r"([\w.-]+)\s*[=:]\s*([^,;=:]+?)\s*(?=[,;/]|\s[\w.-]+\s*[=:]|$)")
_EXPONENT_ID = re.compile(r"\d[.,](\d+)[eE]\+(\d\d)")
# Numbers in other columns, such as dates, say nothing about the decimal mark.
_NUMERIC = "time amt rate dur ii dv lloq uloq limit age bsa height weight bilirubin anc0"


@dataclass
class PatientTable:
    """Columns by our names. A `row` is an index into them; `lines` has its place in the file."""

    findings: Findings
    header_line: int
    headings: dict[str, Heading]
    lines: list[int]
    columns: dict[str, list[Cell]]
    bad_rows: set[int] = field(default_factory=set)  # later checks skip them: one cause, one error

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def numbers(self) -> NumberStyle:
        columns = (set(self.columns.get(name, ())) for name in _NUMERIC.split())
        return NumberStyle.of(chain.from_iterable(columns))

    def problem(self, row: int | None, name: str, text: str) -> None:
        """Report a cell, or with no row the column's heading."""
        label = self.headings[name].label if name in self.headings else name
        self.findings.problem(self.header_line if row is None else self.lines[row], label, text)
        if row is not None:
            self.bad_rows.add(row)

    def note(self, row: int, text: str) -> None:
        self.findings.note(text, self.lines[row])

    def keys(self, name: str) -> list[str]:
        """The keys of all columns of one kind, the best first."""
        return [key for key in self.columns if self.headings[key].name == name]

    def option(self, key: str, more: str = "") -> str:
        """The option that names a column, for a message. `more` are codes to add to its own."""
        heading = self.headings[key]
        stated = [f"{code}={words}" for code, words in self.codes(key).items()]
        remark = ", ".join(filter(None, [*stated, more]))
        text = f"{heading.name} ({remark})" if remark else heading.name
        # It may be pasted into a shell, so it holds nothing that a shell would act on.
        text = re.sub(r"[^\w (),.=/#@:;%+\[\]-]", "?", f"{text}={heading.label}")
        return f'--columns "{text}"'

    def without(self, key: str) -> str:
        """The `--columns` option that makes us ignore this column, for use in a message."""
        return f'--columns "{self.headings[key].name}="'

    def codes(self, name: str) -> dict[str, str]:
        """The meanings that a header gives its codes: "1=male, 2=female", or "male: 1"."""
        pairs = _CODE_PAIR.findall(self.unit(name))
        return dict((b, a) if b.isdecimal() else (a, b) for a, b in pairs)

    def unit(self, name: str) -> str:
        """The column's unit as the user states it, or ""."""
        return self.headings[name].unit if name in self.headings else ""

    def factor(self, name: str, quantity: Quantity, default: float = 1) -> float:
        """What converts the column to our unit. An unknown unit marks every row as bad."""
        try:
            return quantity.factor(self.unit(name)) if self.unit(name) else default
        except InputError as error:
            self.problem(None, name, str(error))
            self.bad_rows.update(range(len(self)))
            del self.columns[name]
            return default

    def read(
        self, name: str, parse: Callable[[Cell], T], *, required: bool = False
    ) -> list[T | None]:
        """The column's values. A missing column, a missing value and a bad one are all None."""
        if name not in self.columns:
            return [None] * len(self)
        cells = self.columns[name]
        values: dict[Cell, T] = {}
        errors: dict[Cell, str] = {}
        for cell in set(cells):
            try:
                if not is_missing(cell):
                    values[cell] = parse(cell)
                elif required:
                    errors[cell] = "the value is missing."
            except InputError as error:
                errors[cell] = str(error)
        for row, cell in enumerate(cells if errors else ()):
            if cell in errors:
                self.problem(row, name, errors[cell])
        return [values.get(cell) for cell in cells]

    def first(self, name: str, wanted: Callable[[Cell], object] = str) -> list[Cell | None]:
        """Each row's first `wanted` cell, among the columns of one kind."""
        found: list[Cell | None] = [None] * len(self)
        for key in self.keys(name):
            cells = self.read(key, lambda cell: cell if wanted(cell) else None)
            found = [new if old is None else old for old, new in zip(found, cells, strict=True)]
        return found

    def flags(self, name: str, parse: Callable[[Cell], bool]) -> list[bool]:
        """Whether any column of one kind flags each row."""
        columns = [self.read(key, parse) for key in self.keys(name)]
        return list(map(any, zip(*columns, strict=True))) if columns else [False] * len(self)

    def ids(self) -> list[str | None]:
        ids = self.read("id", read_id, required=True)
        for row, cell in enumerate(self.columns["id"]):
            if (short := _EXPONENT_ID.fullmatch(str(cell))) and int(short[2]) > len(short[1]):
                self.note(
                    row, "IDs in exponent notation lack their last digits, and may have merged"
                )
        # A whole column of 7.0 and 8.0 went through floats. Beside 7.1, 7.0 is an ID of its own.
        if all(re.fullmatch(r"(0|[1-9]\d*)\.0+", id) for id in ids if id):
            return [id and id.partition(".")[0] for id in ids]
        return ids

    def note_nines(self, *names: str) -> None:
        """Point out possible values that may be codes for a missing one."""
        for name in filter(self.columns.__contains__, names):
            nines = set(filter(is_nines, set(self.columns[name])))
            if name in ("time", "amt", "rate"):  # where 99 is an ordinary value
                nines = {cell for cell in nines if code_of(cell).startswith(("-", "999"))}
            for row, cell in enumerate(self.columns[name] if nines else ()):
                if cell in nines:
                    self.note(row, f"in {name}, 99, 999 and the like were not read as missing")

    def number(self, cell: Cell, factor: float = 1, *, counts: bool = False) -> float:
        """The cell's number times a unit's factor. `counts` marks a neutrophil count."""
        return factor * self.numbers.read(cell, whole=counts and factor == PER_MICROLITRE)

    def row_factor(self, row: int, unit: Cell, quantity: Quantity, stated: str) -> float:
        """The factor of a cell in the UNIT column, which must agree with a header's unit."""
        try:
            factor = quantity.factor(unit)
            if stated and quantity.find(stated) != factor:
                raise InputError(f"{quote(unit)} contradicts the header's {quote(stated)}.")
        except InputError as error:
            self.problem(row, "unit" if "unit" in self.headings else "dv", str(error))
            return 1
        return factor
