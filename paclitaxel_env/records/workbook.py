"""The rows of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from paclitaxel_env.errors import InputError
from paclitaxel_env.records import limits
from paclitaxel_env.records.cells import Cell, as_cell
from paclitaxel_env.records.findings import Findings, quote
from paclitaxel_env.records.header import FileColumns, Row


def workbook_rows(data: bytes, layout: FileColumns, findings: Findings) -> Iterator[Row]:
    """The rows of the first sheet that has the most required columns."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > limits.MAX_UNPACKED_BYTES:
                raise InputError(f"it unpacks to more than {limits.MAX_UNPACKED_BYTES:,} bytes.")
        sheets = [s for s in _open(data, results=False).worksheets if s.sheet_state == "visible"]
        tops = ((sheet, list(_rows(sheet, data, 1, limits.HEADER_WITHIN))) for sheet in sheets)
        sheet, top = max(tops, key=lambda pair: _header_in(pair[1], layout)[0][0])
        if len(sheets) > 1:
            findings.note(f"of {len(sheets)} sheets, only {quote(sheet.title)} was read")
        yield from top
        # One formatted cell far to the right would otherwise widen its row by thousands.
        _, width = _header_in(top, layout)
        yield from _rows(sheet, data, limits.HEADER_WITHIN + 1, None, width)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(
            f"it is not a readable xlsx workbook ({quote(error)}). Save it as xlsx or CSV."
        ) from error


def _open(data: bytes, *, results: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles that it doesn't support
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state too small a size, which would cut rows off
    return book


def _header_in(rows: list[Row], layout: FileColumns) -> tuple[tuple[int, int], int]:
    """The best score of a row, and how far its known columns reach."""
    scored = (
        (layout.score(cells), max((h.position + 1 for h in layout.headings(cells)), default=1))
        for _, cells in rows
    )
    return max(scored, default=((0, 0), 1))


def _rows(
    sheet: Any, data: bytes, first: int, last: int | None, width: int | None = None
) -> Iterator[Row]:
    """The rows that hold something, each up to its last value.

    Formulas and their stored results take a pass each. The second starts only if needed.
    """
    results, cells, empty = None, 0, None
    for line, row in enumerate(sheet.iter_rows(first, last, max_col=width), start=first):
        stored = None if results is None else next(results)
        if line > limits.MAX_ROWS * 2:  # more than Excel has
            raise limits.too_many_rows()
        if row is empty:  # openpyxl fills a gap with one row, repeated
            continue
        cells += len(row)
        limits.check_size(len(row), cells)
        filled = [index for index, cell in enumerate(row) if cell.value is not None]
        if results is None and any(row[index].data_type == "f" for index in filled):
            results = _open(data, results=True)[sheet.title].iter_rows(line, last, max_col=width)
            stored = next(results)
        if not filled:
            empty = row
            continue
        shown: list[Cell] = [""] * (filled[-1] + 1)
        for index in filled:
            shown[index] = _cell(
                row[index] if stored is None else _result(row[index], stored[index])
            )
        yield line, shown


def _result(cell: Any, stored: Any) -> Any:
    """A formula's stored result. One that has none stays text, so it is refused and not skipped."""
    return cell if stored.value is None and stored.data_type != "str" else stored


def _cell(cell: Any) -> Cell:
    if type(cell.value) is int and set(cell.number_format) == {"0"}:
        return str(cell.value).zfill(len(cell.number_format))  # the ID 7, shown as 007
    return as_cell(cell.value)
