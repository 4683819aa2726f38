"""The marks that take a row out: NONMEM's comments, and flags for excluded or derived records."""

import re
from collections.abc import Sequence

from paclitaxel_env.errors import InputError
from paclitaxel_env.records.cells import FLAGS, Cell, code_of, is_missing, is_number, read_code
from paclitaxel_env.records.conventions import REMOVE
from paclitaxel_env.records.findings import Findings, quote
from paclitaxel_env.records.header import Heading
from paclitaxel_env.records.table import PatientTable

_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?]|#+)")
_SKIPS = {"c": True, "#": True, "@": True, "x": True, **FLAGS}
_DERIVED = re.compile(
    r"[a-z]{1,2}oc[fb]|[blmw]ov|[bw]o?c|average|mean|median|(min|max)(imum)?|copy|phantom|endpoint"
    r"|(inter|extra)p\w*|derived|imputed"
)
_USUAL_MARK = re.compile(r"([Cc](?![^\W\d])|C(?=[A-Z]\W?\d)|[#@;*!%]+|//)\s*(.*)", re.DOTALL)
_ANY_MARK = re.compile(r"(\D)\s*(.*)", re.DOTALL)


def is_comment(cells: Sequence[Cell]) -> bool:
    first = str(cells[0]) if cells else ""
    return first.startswith("#") and not _SPREADSHEET_ERROR.fullmatch(first)


def is_flagged(cell: Cell, line: int, heading: Heading, findings: Findings) -> bool:
    """Whether this cell, of a column `c` or `dtype`, takes its row out."""
    try:
        if is_missing(cell) or not _skips(cell, heading):
            return False
        findings.note(f"skipped as marked in column {quote(heading.label)}", line)
    except InputError as error:
        findings.problem(line, heading.label, str(error))
    return True


def _skips(cell: Cell, heading: Heading) -> bool:
    code = code_of(cell)
    if heading.name == "dtype":
        if re.search("lo[qd]|blq", code):
            raise InputError(
                f"{quote(cell)} marks a value imputed from a limit. Write the value as censored, "
                "such as '<0.1', and leave this cell blank."
            )
        if not (_DERIVED.fullmatch(code) or code.isdecimal()):
            raise InputError(
                f"{quote(cell)} is not a known type of derivation. If the row is derived, "
                f'{REMOVE}. If the column means something else, pass --columns "dtype=".'
            )
        return not code.isdecimal()
    if heading.rank and code.isdecimal():  # a code for each reason
        return code != "0"
    return read_code(cell, _SKIPS, "Write C to skip a row, or '.'.")


def check_marks(table: PatientTable, cells: Sequence[Cell], label: str, *, are_ids: bool) -> None:
    """Refuse rows that NONMEM's IGNORE=C or IGNORE=@ would skip.

    Only the control file, which we do not have, could tell whether they are meant to count.
    """
    texts = set(map(str, cells))
    numeric = any(text[:1].isdigit() or is_missing(text) for text in texts)
    doubtful: set[str] = set()
    marked: set[str] = set()
    for text in texts:
        if is_missing(text) or is_number(text) or not (mark := _ANY_MARK.fullmatch(text)):
            continue
        usual = _USUAL_MARK.fullmatch(text)
        if not (usual or "time" in table.headings):  # a cohort is no NONMEM data set
            continue
        repeats = mark[2] in texts and (mark[1] == "C" or is_number(mark[2]))
        if repeats or (usual and (numeric or usual[2] in texts)):
            marked.add(text)
        elif numeric and (not mark[2] or is_number(mark[2])):
            doubtful.add(text)
    if not are_ids:  # one letter is a mark, and several are categories
        marked |= doubtful if len({text[0] for text in doubtful}) == 1 else set()
        doubtful.clear()
    remedy = table.option("c") if "c" in table.headings else '--columns "c="'
    for row, text in enumerate(map(str, cells) if marked or doubtful else ()):
        if text in doubtful:
            table.note(
                row, "IDs with a letter, among numbers, were read as patients and not as comments"
            )
        elif text in marked:
            table.bad_rows.add(row)
            table.findings.problem(
                table.lines[row],
                label,
                f"{quote(text)} looks like a row that is commented out. Start the line with '#' "
                f"to leave it out, or pass {remedy} if it is not.",
            )
