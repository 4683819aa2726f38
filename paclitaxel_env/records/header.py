"""What the names in a header mean."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeAlias

from paclitaxel_env.errors import InputError
from paclitaxel_env.records.cells import Cell, plain
from paclitaxel_env.records.conventions import Column
from paclitaxel_env.records.findings import Findings, quote
from paclitaxel_env.records.units import is_unit

Row = tuple[int, list[Cell]]  # a line number, and the cells that start on that line
Renaming: TypeAlias = Mapping[str, str] | str | None  # ours to theirs, or "ours=theirs,…"

GUESSED = 99  # the rank of a name that is not in our table
_LONGEST_NAME = 200
_OUTSIDE_BRACKETS = r"(?![^(\[]*[)\]])"
_LIKE_A_DATE = re.compile(
    r"(?<!up)date(time)?(?![a-z])|^date|datum|timestamp|(dt[mc]?|(st|visit)dy|^dat)$"
)
_LOGARITHM = re.compile(r"(l|ln|log\d*)dv|dv(l|ln|log\d*)|(ln|log\d*)(anc|conc|y)")


@dataclass(frozen=True)
class Heading:
    """One known column."""

    name: str  # ours; "time unit" for a column that holds the unit of "time"
    rank: int = 0  # of the name that it goes by: the lowest wins
    stem: str = ""  # of a unit's column: "dose" for DOSEU
    label: str = ""  # the user's
    position: int = 0
    unit: str = ""  # or another remark beside the name


@dataclass(frozen=True)
class FileColumns:
    """The columns of one kind of file."""

    columns: tuple[Column, ...]
    required: tuple[str, ...]
    renamed: tuple[Heading, ...] = ()  # an empty label: the file has no such column

    def with_names(self, columns: Renaming) -> Self:
        """With the user's own names. Ours may carry a unit, as in "time (days)=T"."""
        renamed: list[Heading] = []
        for ours, theirs in _pairs(columns):
            if (heading := self._known(plain(ours))) is None:
                known = ", ".join(column.name for column in self.columns)
                raise InputError(f"columns: {quote(ours)} is none of ours, which are {known}.")
            for other in renamed:
                if other.name == heading.name or (theirs and plain(other.label) == plain(theirs)):
                    twice = heading.name if other.name == heading.name else theirs
                    raise InputError(f"columns: {quote(twice)} is given twice.")
            renamed.append(Heading(heading.name, label=theirs, unit=heading.unit))
        return replace(self, renamed=tuple(renamed))

    def is_renamed(self, name: str) -> bool:
        return any(heading.name == name for heading in self.renamed)

    def headings(self, cells: Sequence[Cell]) -> list[Heading]:
        found = []
        for position, cell in enumerate(cells):
            if not (isinstance(cell, str) and 0 < len(cell) <= _LONGEST_NAME):
                continue
            text = plain(cell)
            theirs = self._theirs(text)
            heading = theirs or self._known(text) or self._guessed(text)
            if heading and (theirs or not self.is_renamed(heading.name)):
                found.append(replace(heading, label=cell, position=position))
        return found

    def score(self, cells: Sequence[Cell]) -> tuple[int, int]:
        """How much like the header a row is: the required names in it, then all known names."""
        names = {heading.name for heading in self.headings(cells)}
        return len(names.intersection(self.required)), len(names)

    def choose(self, header: Row, findings: Findings) -> dict[str, Heading]:
        """The columns to read, by our name. Further ones of a kind are "blq/7", by position."""
        line, cells = header
        several = {column.name for column in self.columns if column.several}
        chosen: dict[str, Heading] = {}
        # Units come last, since they depend on which columns were passed over.
        for heading in sorted(self.headings(cells), key=lambda h: (bool(h.stem), h.rank)):
            if heading.stem and _is_anothers_unit(heading, cells, chosen):
                continue
            first = chosen.setdefault(heading.name, heading)
            if first is not heading and heading.name in several:
                chosen[f"{heading.name}/{heading.position}"] = heading
            elif first is not heading and first.rank == heading.rank:
                remedy = f'Rename one, or choose one: --columns "{heading.name}=NAME".'
                text = f"{quote(first.label)} gives {heading.name} too. {remedy}"
                findings.problem(line, heading.label, text)
        for heading in self.renamed:
            if heading.label and heading.name not in chosen:
                text = f"no column {quote(heading.label)}, which was named for {heading.name}."
                findings.problem(line, None, text)
        if ignored := _ignored(cells, chosen):
            findings.note(f"ignored columns: {', '.join(map(quote, ignored))}")
        return chosen

    @cached_property
    def _names(self) -> dict[str, Heading]:
        names, units = {}, {}
        for column in self.columns:
            ranks = [[column.name], *(others.split() for others in column.others.split("|"))]
            for rank, alias in ((rank, a) for rank, aliases in enumerate(ranks) for a in aliases):
                stem = _letters(alias)
                names[stem] = Heading(column.name, rank)
                for name in _unit_names(stem) if column.has_unit else ():
                    units[name] = Heading(_unit_column(column.name), rank, stem)
        return names | units

    def _known(self, text: str) -> Heading | None:
        # The name is the longest run of first words that we know. What follows may be a unit.
        words = list(re.finditer(r"[^\W_]+", text))
        for count in range(min(len(words), 5), 0, -1):
            if heading := self._names.get("".join(word[0] for word in words[:count])):
                rest = text[words[count - 1].end() :].strip(" \t\r\n_.,:*")
                if not rest or rest[0] in "([{/" or is_unit(rest):
                    return replace(heading, unit=rest.strip("()[]{} "))
        return None

    def _guessed(self, text: str) -> Heading | None:
        """NONMEM's "CP=DV" and "DATE=DROP", and a date under any name."""
        if synonyms := re.fullmatch(r"(\w+) ?= ?(\w+)", text):
            found = list(filter(None, map(self._known, synonyms.groups())))
            if {"drop", "skip"}.intersection(synonyms.groups()):
                found = [heading for heading in found if heading.name == "date"]
            if any(map(_LOGARITHM.fullmatch, synonyms.groups())):
                found = [replace(heading, unit="log") for heading in found]
            return min(found, key=lambda heading: heading.rank, default=None)
        if "date" in self._names and _LIKE_A_DATE.search(text):
            return Heading("date", GUESSED)
        return None

    def _theirs(self, text: str) -> Heading | None:
        """The heading for a column that the user has named, with or without its unit."""
        text = text.lstrip("#@ ")
        named = [(plain(h.label).lstrip("#@ "), h) for h in self.renamed if h.label]
        for theirs, heading in named:
            if text.startswith(theirs) and text.removeprefix(theirs).strip()[:1] in "([{":
                return replace(heading, unit=heading.unit or self._unit_in(text))
        with_units = {column.name for column in self.columns if column.has_unit}
        for theirs, heading in named:
            name = _unit_column(heading.name)
            is_its_unit = _letters(text) in _unit_names(_letters(theirs))
            if is_its_unit and heading.name in with_units and not self.is_renamed(name):
                return Heading(name, rank=-1)
        return None

    def _unit_in(self, text: str) -> str:
        if _LOGARITHM.fullmatch(_letters(text)):
            return "log"
        if stated := re.search(r"[(\[{](.*)[)\]}]$", text):
            return stated[1].strip()
        endings = (text[mark.start() + 1 :] for mark in re.finditer(r"[\W_]", text))
        return next(filter(is_unit, endings), "")


def _letters(name: Cell) -> str:
    return re.sub(r"[\W_]", "", plain(name))


def _unit_names(stem: str) -> list[str]:
    """SDTM drops a last E, so that EXDOSU is the unit of EXDOSE."""
    stems = stem, stem.removesuffix("e")
    return [stem + ending for stem in stems for ending in ("u", "unit", "units", "uom")]


def _unit_column(name: str) -> str:
    return "unit" if name == "dv" else f"{name} unit"


def _ignored(cells: Sequence[Cell], chosen: Mapping[str, Heading]) -> list[Cell]:
    used = {heading.position for heading in chosen.values()}
    return [cell for position, cell in enumerate(cells) if cell and position not in used]


def _is_anothers_unit(unit: Heading, cells: Sequence[Cell], chosen: Mapping[str, Heading]) -> bool:
    """Whether a unit's column belongs to a column that we do not read.

    For example, beside AMT and a nominal DOSE or DOSEA, DOSEU is the unit of the nominal dose.
    """
    owner = chosen.get("dv" if unit.name == "unit" else unit.name.removesuffix(" unit"))
    # CDISC's DV is a copy of AVAL, and AVALU the unit of both.
    if owner is None or unit.stem == "aval" or _letters(owner.label).startswith(unit.stem):
        return owner is None
    return any(
        re.fullmatch(f"{unit.stem}[ap]?", _letters(cell)) for cell in _ignored(cells, chosen)
    )


def _pairs(columns: Renaming) -> list[tuple[str, str]]:
    form = "as in 'id=SUBJ,time=HOURS'"
    if isinstance(columns, str):
        # Brackets may hold commas and equals signs: "sex (1=male, 2=female)=GENDER".
        parts = filter(str.strip, re.split(f",{_OUTSIDE_BRACKETS}", columns))
        pairs = [tuple(re.split(f"={_OUTSIDE_BRACKETS}", part, maxsplit=1)) for part in parts]
    elif columns is None or isinstance(columns, Mapping):
        pairs = list((columns or {}).items())
    else:
        raise InputError(f"columns: give a mapping of our names to yours, or text {form}.")
    for pair in pairs:
        if len(pair) != 2 or not all(isinstance(name, str) for name in pair):
            raise InputError(f"columns: {quote(pair[0])} needs the name of your column, {form}.")
    return [(ours.strip(), theirs.strip()) for ours, theirs in pairs]
