"""The finished chunks of a leaderboard under way, kept in its folder for `--resume`."""

import hashlib
import io
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from paclitaxel_env import InputError
from paclitaxel_env.checksums import read_checked, with_checksum

from ..episodes.recording import TreatedChunk
from ..output.folders import writing_to
from ..progress import Bar
from ..results.records import treatments_of

FOLDER, LOCK, RECORD = ".resume", ".resume-lock", "record.json"
VERSION = 2


@dataclass(frozen=True)
class Journal:
    """The finished chunks of one run. Without a folder it keeps nothing."""

    folder: Path | None = None

    def __truediv__(self, name: str) -> "Journal":
        return Journal(self.folder and self.folder / name)

    @property
    def checkpoints(self) -> Path | None:
        """The folder for the run's training."""
        return self.folder and self.folder / "agent"

    def read(self, rows: range) -> TreatedChunk | None:
        """None if the chunk was not finished, or is damaged."""
        if not (self.folder and (content := read_checked(self._path(rows)))):
            return None
        columns = dict(np.load(io.BytesIO(content)))
        seconds = float(columns.pop("seconds"))
        return TreatedChunk(treatments_of(columns), seconds)

    def write(self, rows: range, chunk: TreatedChunk) -> None:
        if self.folder:
            arrays: dict[str, Any] = {"seconds": chunk.seconds, **chunk.treatments._asdict()}
            np.savez(content := io.BytesIO(), **arrays)
            with suppress(OSError):  # a full disk should not end a run that it can still print
                self.folder.mkdir(exist_ok=True)
                self._path(rows).write_bytes(with_checksum(content.getvalue()))

    def forget_chunks(self) -> None:
        for path in self.folder.glob("*.npz") if self.folder else ():
            path.unlink()

    def delete(self) -> None:
        if self.folder:
            shutil.rmtree(self.folder, ignore_errors=True)

    def _path(self, rows: range) -> Path:
        assert self.folder is not None
        return self.folder / f"{rows.start}-{rows.stop}.npz"


@contextmanager
def open_journal(
    out: Path | None, record: dict[str, Any], resume: bool, bar: Bar
) -> Iterator[Journal]:
    """Lock `out` and open its journal, which starts empty unless `resume` finds one.

    `record` holds all that must be unchanged to resume. Its keys appear in the error message.
    """
    if out is None:
        yield Journal()
        return
    folder = out / FOLDER
    record = json.loads(json.dumps({"the format": VERSION} | record))
    lock = FileLock(out / LOCK)
    with writing_to(out):
        out.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise InputError(
                f"Another leaderboard is writing to {out}. Choose another --out."
            ) from None
    try:
        earlier = _read_record(folder)
        if resume and earlier:
            for name in record | earlier:
                if record.get(name) != earlier.get(name):
                    raise InputError(
                        f"Can't resume the leaderboard in {out}: {name} has changed. "
                        "Leave out --resume to start again."
                    )
        else:
            if resume and (folder / RECORD).exists():
                bar.say(f"Starting from the beginning: {folder / RECORD} is damaged.")
            elif resume:
                bar.say(f"Starting from the beginning: there is no leaderboard to resume in {out}.")
            elif earlier:
                bar.say(f"Without --resume, the unfinished leaderboard in {out} is dropped.")
            shutil.rmtree(folder, ignore_errors=True)
            with writing_to(out):
                folder.mkdir()
                (folder / RECORD).write_text(json.dumps(record | {"checksum": _checksum(record)}))
        yield Journal(folder)
    finally:
        lock.release()


def _read_record(folder: Path) -> dict[str, Any]:
    """The stored record, or {} if it is missing or damaged. One of version 1 has no checksum."""
    with suppress(OSError, ValueError, TypeError):
        record = dict(json.loads((folder / RECORD).read_bytes()))
        checksum = record.pop("checksum", None)
        if checksum == _checksum(record) or (checksum, record.get("the format")) == (None, 1):
            return record
    return {}


def _checksum(record: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(record).encode()).hexdigest()
