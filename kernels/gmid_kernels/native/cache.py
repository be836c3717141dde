"""Keep machine code in one file, behind a checksum."""

import contextlib
import hashlib
import secrets
from pathlib import Path

_DIGEST_BYTES, _LENGTH_BYTES = hashlib.sha256().digest_size, 8


def read(path: Path) -> list[bytes] | None:
    """The object files in it, or None if it is missing or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    digest, rest = content[:_DIGEST_BYTES], content[_DIGEST_BYTES:]
    if hashlib.sha256(rest).digest() != digest:
        return None
    objects = []
    while rest:
        end = _LENGTH_BYTES + int.from_bytes(rest[:_LENGTH_BYTES])
        objects.append(rest[_LENGTH_BYTES:end])
        rest = rest[end:]
    return objects


def write(path: Path, objects: list[bytes]) -> None:
    code = b"".join(len(one).to_bytes(_LENGTH_BYTES) + one for one in objects)
    temporary = path.with_name(f".{secrets.token_hex(8)}.partial")
    with contextlib.suppress(OSError):  # a cache that is read-only or full only costs time
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            temporary.write_bytes(hashlib.sha256(code).digest() + code)
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
