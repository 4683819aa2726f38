"""A study's folder. docs/paper.md gives the format."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np

from paclitaxel_env import InputError

from ..explain.dosing import Dosing
from ..leaderboards import Results
from ..output.folders import Content
from ..output.formats import OutputFormat, parsing
from ..results.files import RESULTS, data_files, record_of
from . import design, page
from .study import Array, Study, Supplement

ARRAYS = "data/arrays.npz"
BOARDS = list(design.leaderboards(design.FULL, supplement=True))
_OF_BOARDS = (f"data/{one}/{name}" for one in BOARDS for name in (RESULTS.record, *RESULTS.files))
STUDY = OutputFormat(
    "paclitaxel-env study",
    "a study",
    "study.json",
    (ARRAYS, *_OF_BOARDS, *page.FILES),
    remedy="`--redraw` can make it later.",
)


def save(study: Study, folder: Path, report: Callable[[], object] = lambda: None) -> None:
    """Replace an earlier study, with all its leaderboards at once. Then call `report`."""
    arrays = dict(_flattened("dosing", study.dosing))
    if study.supplement:
        arrays.update(_flattened("supplement", study.supplement))
    files: dict[str, Content] = {ARRAYS: lambda path: np.savez_compressed(path, **arrays)}
    for board, results in study.boards.items():
        own = data_files(results, results.table())
        own[RESULTS.record] = RESULTS.record_text(record_of(results))
        files |= {f"data/{board}/{name}": content for name, content in own.items()}
    STUDY.save(folder, {"boards": list(study.boards)}, files, report)


def load(folder: Path) -> Study:
    with parsing(folder / STUDY.record):
        # A study has all boards, only the main one, or from version 0.1.0 all but the last.
        if (names := STUDY.read(folder)["boards"]) not in (BOARDS, BOARDS[:1], BOARDS[:-1]):
            raise ValueError(f"its boards are {names!r}")
    boards = {name: Results.load(folder / "data" / name) for name in names}
    try:
        with (folder / ARRAYS).open("rb") as file, np.load(file) as arrays:
            if arrays.zip.testzip():  # NumPy may stop reading an array short of its checksum
                raise ValueError("a checksum differs")
            supplement = _nested("supplement", Supplement, arrays) if len(boards) > 1 else None
            return Study(boards, _nested("dosing", Dosing, arrays), supplement)
    except Exception as error:  # zipfile and NumPy have a dozen kinds for a damaged file
        raise InputError(f"{folder / ARRAYS} is missing, cut off or damaged.") from error


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The arrays in nested records, by dotted names."""
    if isinstance(value, np.ndarray):
        yield name, value
    else:
        for field, part in value._asdict().items():
            yield from _flattened(f"{name}.{field}", part)


def _nested(name: str, kind: Any, arrays: Mapping[str, Array]) -> Any:
    """The inverse of `_flattened`."""
    if not hasattr(kind, "_fields"):
        return arrays[name]
    parts = get_type_hints(kind).items()
    return kind(*(_nested(f"{name}.{field}", part, arrays) for field, part in parts))
