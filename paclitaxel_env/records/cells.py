"""The meaning of one cell: missing, a number, a flag, a sex or an ID."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Self, TypeVar

from paclitaxel_env.errors import InputError
from paclitaxel_env.records.findings import quote

T = TypeVar("T")

# A fraction from a workbook or data frame stays a float: its decimal mark can't be misread.
Cell = str | float

MISSING = frozenset({"", ".", "-", "–", "—", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"})
MISSING_HINT = "A missing value is '.' or a blank, never a code."
MAX_ID_LENGTH = 100

SEX_WORDS = {
    **dict.fromkeys(("female", "f", "woman", "w", "weiblich", "femme"), "female"),
    **dict.fromkeys(("male", "m", "man", "männlich", "homme"), "male"),
}
PAPER_SEX_CODES = {"0": "female", "1": "male"}
FLAGS = {
    **dict.fromkeys(("0", "false", "no", "n"), False),
    **dict.fromkeys(("1", "true", "yes", "y"), True),
}

_EXPONENT = r"([eE][+-]?\d+)?"
_WITH_POINT = re.compile(rf"[+-]?((\d+|[1-9]\d{{0,2}}([, ']\d{{3}})+)(\.\d*)?|\.\d+){_EXPONENT}")
_WITH_COMMA = re.compile(rf"[+-]?((\d+|[1-9]\d{{0,2}}([. ']\d{{3}})+)(,\d+)?|,\d+){_EXPONENT}")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NINES = re.compile(r"-?9{2,}([.,]9+)?")
_TABLE_NUMBER = re.compile(r"\d[.,]\d+[eE]\+(0\d|1[0-4])")
_CLOCK_OR_DATE = re.compile(r"\d:\d\d|\d[-/.]\w{1,3}[-/.]\d")


def as_cell(value: object) -> Cell:
    """Convert a value from a workbook or data frame to a cell."""
    if isinstance(value, float) and not math.isnan(value):
        return str(int(value)) if value.is_integer() else float(value)
    return "" if value is None else str(value).strip()


def plain(cell: Cell) -> str:
    """The cell in lower case, with look-alike characters made the same."""
    text = str(cell)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
    return text.strip().lower()


def is_missing(cell: Cell) -> bool:
    return plain(cell) in MISSING


def is_number(cell: Cell) -> bool:
    text = plain(cell)
    return bool(_WITH_POINT.fullmatch(text) or _WITH_COMMA.fullmatch(text))


@dataclass(frozen=True)
class NumberStyle:
    """The decimal marks that a table's unambiguous numbers use. They settle the ambiguous ones."""

    points: bool
    commas: bool

    @classmethod
    def of(cls, cells: Iterable[Cell]) -> Self:
        texts = (plain(cell).lstrip("<>=≤≥ ") for cell in cells if isinstance(cell, str))
        points = commas = False
        for text in texts:
            if ("," in text or ("." in text and not points)) and not _EITHER.fullmatch(text):
                with_point, with_comma = _WITH_POINT.fullmatch(text), _WITH_COMMA.fullmatch(text)
                points |= bool(with_point and "." in text)
                commas |= bool(with_comma and "," in text)
        return cls(points, commas)

    def read(self, cell: Cell, *, whole: bool = False) -> float:
        """The cell's number. `whole` says that it counts things, so "1,200" is no fraction."""
        number = self._read_text(cell, whole) if isinstance(cell, str) else cell
        if not math.isfinite(number):
            raise InputError(f"{quote(cell)} is not a finite number.")
        return number

    def _read_text(self, cell: str, whole: bool) -> float:
        text = plain(cell)
        if _EITHER.fullmatch(text):
            fraction, thousands = float(text.replace(",", ".")), float(re.sub("[.,]", "", text))
            if whole:
                return thousands
            if (self.commas and not self.points) if "," in text else not self.commas:
                return fraction
            raise InputError(
                f"{quote(cell)} could be {fraction:g} or {thousands:g}. "
                "Write it without a mark between thousands, and with the file's decimal mark."
            )
        if _WITH_POINT.fullmatch(text):
            return float(re.sub("[, ']", "", text))
        if _WITH_COMMA.fullmatch(text):
            return float(re.sub("[. ']", "", text).replace(",", "."))
        if _CLOCK_OR_DATE.search(text):
            raise InputError(
                f"{quote(cell)} is a clock time or a date. Give a number (for a time, the hours "
                "elapsed)."
            )
        raise InputError(
            f"{quote(cell)} is not a number. A unit belongs in the header. {MISSING_HINT}"
        )


def code_of(cell: Cell) -> str:
    """A word in lower case, or one form for a number written as 1, 1.0 or 1.0000E+00."""
    text = plain(cell).removesuffix(".")
    if is_number(text):
        with suppress(InputError):
            return f"{NumberStyle(points=False, commas=',' in text).read(text) + 0:.15g}"
    return text


def is_nines(cell: Cell) -> bool:
    """Whether the cell is a usual code for a missing value, such as 99, -999 or 99.9."""
    return "9" in str(cell) and bool(_NINES.fullmatch(code_of(cell)))


def read_code(cell: Cell, codes: Mapping[str, T], allowed: str) -> T:
    text = code_of(cell)
    if text not in codes:
        raise InputError(f"{quote(cell)} is not allowed. {allowed}")
    return codes[text]


def read_flag(cell: Cell) -> bool:
    return read_code(cell, FLAGS, "Write 0 or 1.")


def read_id(cell: Cell) -> str:
    text = unicodedata.normalize("NFC", str(cell)).replace("\N{NO-BREAK SPACE}", " ")
    if len(text) > MAX_ID_LENGTH or any(unicodedata.category(c) in ("Cc", "Cs") for c in text):
        raise InputError(
            f"{quote(text)} is not a valid ID. An ID has at most {MAX_ID_LENGTH} characters, "
            "without line breaks or control characters."
        )
    if _TABLE_NUMBER.fullmatch(text) and code_of(text).isdecimal():  # as NONMEM's tables write it
        return code_of(text)
    return text
