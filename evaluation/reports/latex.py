"""The leaderboard as a LaTeX table for a paper. By default it fits a column of 5.5 inches."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace

from paclitaxel_env import InputError
from paclitaxel_env.errors import unknown_name

from .wording import Board, Cell, Row

WORDS = ("agent", "given")  # the columns that are aligned to the left
LONGEST_NAME, NAME_WIDTH, NOTE_WIDTH = 28, "1.8in", "4.5in"  # a longer name is wrapped
SIGNS = (
    {char: "\\" + char for char in "&%$#_{}"}
    | {char: f"{{{char}}}" for char in "[]*-`',"}  # no ligatures, and no argument for a "\\"
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "–": "--",
        "−": "$-$",
        "±": r"$\pm$",
        "µ": r"$\mu$",
        "γ": r"$\gamma$",
        "ε": r"$\varepsilon$",
        "²": "$^2$",
        "†": r"$^\dagger$",
        "§": r"\S{}",
        "‡": r"$^\ddagger$",
    }
)
ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def as_latex(words: Board, columns: Sequence[str] | str | None = None) -> str:
    """A tabular for the package booktabs. `columns` are of `words.columns`, or "all"."""
    words = _with_patients_apart(words)
    names = _chosen(words, columns)
    places = [words.columns.index(name) for name in names]

    def line(row: Row) -> str:
        return " & ".join(map(_cell, names, (row[place] for place in places))) + r" \\"

    sides = "".join("l" if name in WORDS else "r" for name in names)
    lines = [r"% Needs \usepackage{booktabs}.", r"{\footnotesize\setlength{\tabcolsep}{4pt}%"]
    lines += [rf"\begin{{tabular}}{{@{{}}{sides}@{{}}}}", r"\toprule"]
    headings = [words.headings[place] for place in places]
    lines.append(" & ".join(escape(heading.value) for heading in headings) + r" \\")
    units = (h.detail * (name != "given") for name, h in zip(names, headings, strict=True))
    lines.append(" & ".join(map(escape, units)) + r" \\")
    for rows in filter(None, (words.ranked, words.unranked)):
        lines += [r"\midrule", *map(line, rows)]
    lines.append(r"\bottomrule")
    note = rf"\multicolumn{{{len(names)}}}{{@{{}}p{{{NOTE_WIDTH}}}@{{}}}}"
    for text in filter(None, (words.warning, f"{words.title}. {words.version}.", *words.notes)):
        if text.startswith(("Skipped ", "Failed ")):
            lines.append(f"% {escape(text)}")
        else:
            lines.append(rf"{note}{{\scriptsize\raggedright {_breakable(text)}}}\tabularnewline")
    return "\n".join([*lines, r"\end{tabular}}", ""])


def escape(text: str) -> str:
    """As pdflatex takes it with no package. A sign that it lacks is shown by its code point."""
    return re.sub(r"^\{-\}(?=\d)", "$-$", "".join(map(_sign, unicodedata.normalize("NFC", text))))


def _sign(char: str) -> str:
    if char in SIGNS or char.isascii():
        return SIGNS.get(char, char)
    letter, *marks = list(unicodedata.normalize("NFD", char))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in ACCENTS:
        return rf"\{ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(char):04X})"


def _with_patients_apart(words: Board) -> Board:
    """The training patients, which stand below "Given" elsewhere, as a column of their own."""
    return replace(
        words,
        columns=(*words.columns, "patients_simulated"),
        headings=(*words.headings, Cell("Training", "patients")),
        ranked=[(*row, Cell(row[-1].detail)) for row in words.ranked],
        unranked=[(*row, Cell(row[-1].detail)) for row in words.unranked],
    )


def _chosen(words: Board, columns: Sequence[str] | str | None) -> Sequence[str]:
    if columns is None:
        return [*words.columns[:5], "given"]
    names = [name.strip() for name in columns.split(",")] if isinstance(columns, str) else columns
    if list(names) == ["all"]:
        return words.columns
    if not names:
        raise InputError(f"Give at least one column, of: {', '.join(words.columns)}.")
    for name in names:
        if name not in words.columns:
            raise unknown_name("column", name, words.columns)
    return names


def _cell(column: str, cell: Cell) -> str:
    """Margins are shown. Other details, such as the limits of a rate, would not fit on the line."""
    if column == "agent" and (len(cell.value) > LONGEST_NAME or not cell.value.isascii()):
        return rf"\parbox[t]{{{NAME_WIDTH}}}{{\raggedright {_breakable(cell.value)}\strut}}"
    margin = rf"\,$\pm$\,{cell.detail[1:]}" if cell.detail.startswith("±") else ""
    return escape(cell.value) + margin


def _breakable(text: str) -> str:
    """Escaped, and free to break within a long word or one of code points."""
    parts = re.findall(r"[!-~]{1,16}(?![!-~])|[!-~]{1,8}|.", unicodedata.normalize("NFC", text))
    return re.sub(
        r"\\allowbreak\{\}(?= )|(?<= )\\allowbreak\{\}",
        "",
        r"\allowbreak{}".join(map(escape, parts)),
    )
