"""Hashes of this package's source, for the caches of compiled code and trained agents."""

import functools
import hashlib
import re
from pathlib import Path

import paclitaxel_env

_IMPORT = re.compile(rb"^ *from (paclitaxel_env[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def source_hash(module: str) -> str:
    """A hash of one of our modules and of all those that it imports, at any depth."""
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in sources and (source := _read(name)) is not None:
            sources[name] = source
            for package, names in _IMPORT.findall(source):
                waiting.append(package.decode())
                waiting += [(package + b"." + n).decode() for n in re.findall(rb"\w+", names)]
    return hashlib.sha256(b"".join(sources[name] for name in sorted(sources))).hexdigest()[:16]


@functools.cache
def _read(module: str) -> bytes | None:
    """The source of a module, found without importing it. None if the name is not a module."""
    for folder in map(Path, paclitaxel_env.__path__):
        # In the checkout, agents/ and evaluation/ lie beside the package and not inside it.
        for root in (folder, folder.parent):
            path = root.joinpath(*module.split(".")[1:])
            for file in (path / "__init__.py", path.with_suffix(".py")):
                if file.is_file():
                    return file.read_bytes()
            if module.split(".")[1:2] not in (["agents"], ["evaluation"]):
                break
    return None
