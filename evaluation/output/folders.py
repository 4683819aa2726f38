"""Replacing a set of files in a folder, all or none.

New files are written into a hidden folder. Renaming that is the moment at which they count. Then
the old files go and the new ones move in, so the two are never seen together. If a process is
killed during these few renames, the next one to hold the folder finishes them.
"""

import errno
import functools
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from paclitaxel_env import InputError

Content = str | bytes | Callable[[Path], object]  # a function writes to the path that it is given

LOCK = ".paclitaxel-lock"
UNFINISHED = ".paclitaxel-unfinished"
FINISHED = ".paclitaxel-finished"


class WriteError(InputError):
    """The work was done, but its output could not be written, as on a full disk."""


def check_folder(folder: str | Path, names: Iterable[str] = ()) -> None:
    """Before the work, refuse a folder in which these files can't be written. Creates nothing."""
    with writing_to(Path(folder), InputError):
        probe(Path(folder), names)


def write_files(folder: Path, files: Mapping[str, Content], remove: Iterable[str] = ()) -> None:
    """Write `files` and delete those in `remove`, or else change nothing.

    Names are relative, such as "figures/scores.svg". Other files in the folder are left alone.
    """
    replaced = [*files, *remove]
    for name in replaced:
        if Path(name).anchor or ".." in Path(name).parts:
            raise InputError(f"The file name {name!r} leads out of {folder}.")
    with holding(folder):
        probe(folder, replaced)
        draft = folder / UNFINISHED
        shutil.rmtree(draft, ignore_errors=True)
        try:
            draft.mkdir()
            for name, content in files.items():
                _write(draft / "new" / name, content)
            for name in replaced:
                if (folder / name).exists():
                    _write(draft / "old" / name, b"")
            sync(draft)
            for name in files:  # now, since a new folder needs room on the disk
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
            draft.rename(folder / FINISHED)
            _move_in(folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
            _move_in(folder)  # in case Ctrl-C stopped the call above


@contextmanager
def holding(folder: Path) -> Iterator[None]:
    """Create and lock the folder, so that other writers and readers wait. Calls may be nested."""
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _lock(folder.resolve(), os.getpid()):
            _move_in(folder)
            yield


@contextmanager
def reading(folder: Path, ours: bool) -> Iterator[None]:
    """Lock the folder for reading, if it is `ours` or a save in it was cut short.

    A folder that can't be locked, such as a read-only one, is read without the lock.
    """
    with ExitStack() as stack:
        if os.access(folder if ours else folder / FINISHED, os.W_OK):
            with suppress(WriteError):
                stack.enter_context(holding(folder))
        yield


@contextmanager
def writing_to(folder: Path, kind: type[InputError] = WriteError) -> Iterator[None]:
    """Raise the system's errors as `kind`, with the folder's name."""
    try:
        yield
    except OSError as error:
        raise kind(f"Can't write to {folder}: {error.strerror or error}.") from error


def is_disk_full(error: BaseException | None) -> bool:
    """Whether a full disk caused the error, even if a library has wrapped it in its own."""
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return True
    return error is not None and is_disk_full(error.__context__)


def sync(folder: Path) -> None:
    """Put every file below the folder on the disk. Some file systems report a full one only now."""
    for name in files_in(folder):
        with (folder / name).open("rb+") as file:
            os.fsync(file.fileno())


def files_in(folder: Path) -> list[Path]:
    """The files at any depth, relative to the folder."""
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file())


@functools.cache
def _lock(folder: Path, process: int) -> FileLock:
    """One object for each folder and process, since only the same object can be entered twice."""
    return FileLock(folder / LOCK)


def probe(folder: Path, names: Iterable[str]) -> None:
    """Raise the `OSError` that writing these files would meet, if it can be foreseen."""
    paths = [folder / name for name in names]
    for parent in {folder, *(path.parent for path in paths)}:
        nearest = next(p for p in (parent, *parent.parents) if p.exists() or p.is_symlink())
        if not nearest.is_dir():
            raise NotADirectoryError(f"{nearest} is not a folder")
        tempfile.TemporaryFile(dir=nearest).close()
    for path in paths:
        if path.is_dir():
            raise IsADirectoryError(f"{path} is a folder, not a file")


def _write(path: Path, content: Content) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if callable(content):
        content(path)
    else:
        path.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)


def _move_in(folder: Path) -> None:
    """Replace the old files by those of a finished draft. It is safe to repeat at any point."""
    draft = folder / FINISHED
    if not draft.exists():
        return
    for name in files_in(draft / "old"):
        (folder / name).unlink(missing_ok=True)
        (draft / "old" / name).unlink()
    for name in files_in(draft / "new"):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.move(draft / "new" / name, folder / name)
    shutil.rmtree(draft)
