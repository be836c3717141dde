"""Read the TOML files that users write: recipes, kits' descriptions and specifications."""

import contextlib
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from gmid import arguments, files
from gmid.errors import GmidError, InputError

MOST_BYTES = 2**22

_WORDS: dict[type, str] = {str: "text", bool: "true or false", dict: "a table", list: "a list"}


def read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(files.read_text(path, most_bytes=MOST_BYTES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        advice = 'A name, or a number with a suffix, needs quotes, as in cl = "1p".'
        raise InputError(f"{path} is not valid TOML: {error}. {advice}") from None


@contextlib.contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Start each error with the file's name."""
    try:
        yield
    except GmidError as error:
        raise type(error)(f"{path}: {error}") from None


def checked(
    owner: str, table: Any, kinds: Mapping[str, Any], required: Iterable[str] = ()
) -> dict[str, Any]:
    """A table that has only these keys, each of its kind: a type, or `list[str]` for names."""
    if not isinstance(table, dict):
        raise InputError(f"{owner} must be a table.")
    arguments.refuse_unknown(owner, table, kinds)
    if missing := [key for key in required if key not in table]:
        raise InputError(f"{owner} needs {' and '.join(missing)}.")
    for key, value in table.items():
        if kinds[key] == list[str]:
            if not (isinstance(value, list) and all(isinstance(item, str) for item in value)):
                raise InputError(f"{key} must be a list of names.")
        elif not isinstance(value, kinds[key]):
            raise InputError(f"{key} must be {_WORDS[kinds[key]]}.")
    return table
