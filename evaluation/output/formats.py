"""The format of an output folder: its version, and which of the files in a folder are its own."""

import importlib.metadata
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

from paclitaxel_env import InputError

from . import folders

Record = TypeVar("Record")


@dataclass(frozen=True)
class OutputFormat:
    """A kind of folder, which is known by one JSON file that names its format and version."""

    name: str  # as stored
    noun: str  # for messages: "a forecast"
    record: str  # the JSON file's name
    files: tuple[str, ...] = ()  # the others that such a folder may have
    remedy: str = ""  # how to make a report that failed
    version: int = 1
    version_key: str = "format_version"

    def record_text(self, record: Mapping[str, Any]) -> str:
        header = {"format": self.name, self.version_key: self.version}
        return json.dumps({**header, **record}, indent=2, default=str) + "\n"

    def read(self, folder: Path) -> dict[str, Any]:
        """The record, less its format and version. Refuses a foreign, damaged or newer one."""
        path = folder / self.record
        with parsing(path):
            if not folder.is_dir():
                raise InputError(f"{folder} is not a folder. Give one that holds {self.noun}.")
            if not path.exists():
                raise InputError(f"{folder} is not {self.noun}: it has no {self.record}.")
            record = json.loads(path.read_bytes())
            if not isinstance(record, dict) or record.pop("format", None) != self.name:
                raise InputError(f"{path} was not written by paclitaxel-env for {self.noun}.")
            if type(version := record.pop(self.version_key)) is not int or version < 1:
                raise ValueError(f"its version is {version!r}")
        if version > self.version:
            raise InputError(
                f"{path} has format version {version}, and this install reads up to "
                f"{self.version}. Upgrade to a newer paclitaxel-env."
            )
        return record

    def own_files(self, folder: Path) -> list[str]:
        """The names that a save may replace. Raises `InputError` if the folder is not ours."""
        self.read(folder)
        return [self.record, *self.files]

    def reading(self, folder: Path) -> AbstractContextManager[None]:
        """Lock the folder while it is read. A folder of another kind is not touched."""
        try:
            self.read(folder)
        except InputError:
            return folders.reading(folder, ours=False)
        return folders.reading(folder, ours=True)

    def check_writable(self, folder: Path, more: Iterable[str] = ()) -> None:
        """Before the work, refuse a folder that can't take our files and `more`."""
        names = [self.record, *self.files, *more]
        folders.check_folder(folder, names)
        with self.reading(folder):
            self._replaceable(folder, names)

    def save(
        self,
        folder: Path,
        record: Mapping[str, Any],
        files: Mapping[str, folders.Content],
        report: Callable[[], object] | None = None,
        more: Iterable[str] = (),
    ) -> None:
        """Replace an earlier output, whole or not at all, by the record and `files`.

        Then `report` adds pages and figures, so that no failure in those can lose the data. `more`
        are the names that it writes beyond the format's own.
        """
        names = [self.record, *self.files, *more]
        with folders.writing_to(folder), self.reading(folder):
            folders.probe(folder, names)
            self._replaceable(folder, names)  # before holding, which would leave a lock file
        with folders.holding(folder):
            earlier = self._replaceable(folder, names)
            folders.write_files(folder, {self.record: self.record_text(record), **files}, earlier)
            if report:
                with self.reporting(folder):
                    report()

    @contextmanager
    def reporting(self, folder: Path) -> Iterator[None]:
        """Wrap the making of a report, so that a failure says that the data are already stored."""
        try:
            yield
        except KeyboardInterrupt as interrupt:
            stored = f"The results are stored in {folder}, but their report is not finished."
            interrupt.add_note(f"{stored} {self.remedy}".strip())
            raise
        except Exception as error:
            raise folders.WriteError(
                f"The results are stored in {folder}, but their report could not be made "
                f"({type(error).__name__}: {error}). {self.remedy}".strip()
            ) from error

    def _replaceable(self, folder: Path, names: Iterable[str]) -> list[str]:
        """Our files in the folder. Refuses it if one of `names` is someone else's file."""
        try:
            ours, reason = set(self.own_files(folder)), f"It is not part of {self.noun}."
        except InputError as error:
            ours, reason = set(), str(error)
        if taken := [name for name in names if name not in ours and (folder / name).exists()]:
            raise InputError(
                f"Saving would replace {', '.join(taken[:5])} in {folder}. {reason} "
                "Choose another folder, or move what is in the way."
            )
        return sorted(ours)


@contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with a stored file into an `InputError` that names the file."""
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror or error}.") from error
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        reason = f"no field {error}" if isinstance(error, KeyError) else str(error)
        reason = " ".join(reason.split())[:200].rstrip(".")
        raise InputError(f"{path} is cut off or damaged: {reason}.") from error


def from_record(kind: type[Record], stored: Mapping[str, Any]) -> Record:
    """A dataclass from its stored fields. Those that it has gained since take their defaults."""
    if unknown := stored.keys() - {field.name for field in fields(kind)}:  # type: ignore[arg-type]
        raise ValueError(f"the field {min(unknown)!r} is unknown, or needs a newer paclitaxel-env")
    return kind(**{name: tuple(v) if isinstance(v, list) else v for name, v in stored.items()})


def figure_files(names: Iterable[str]) -> list[str]:
    return [f"figures/{name}.{kind}" for name in names for kind in ("svg", "pdf")]


def package_version() -> str:
    return importlib.metadata.version("paclitaxel-env")
