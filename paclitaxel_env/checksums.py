"""Files that end in their own checksum, for caches that must never load a damaged entry."""

import hashlib
from pathlib import Path

_LENGTH = hashlib.sha256().digest_size


def with_checksum(content: bytes) -> bytes:
    return content + hashlib.sha256(content).digest()


def read_checked(path: str | Path) -> bytes | None:
    """The file's content without its checksum, or None if it is missing, cut off or changed."""
    try:
        stored = Path(path).read_bytes()
    except OSError:
        return None
    content = stored[:-_LENGTH]
    return content if with_checksum(content) == stored else None
