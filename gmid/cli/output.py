"""Print results as text, JSON or CSV."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gmid import overwriting
from gmid.errors import KeywordError


def _jsonable(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {key: _jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(values: Mapping[str, Any]) -> None:
    """JSON has no NaN or infinity, so those become null."""
    print(json.dumps(_jsonable(values), indent=2))


def check_csv(csv: Path | None, as_json: bool, source: str) -> None:
    if str(csv) == "-":
        if as_json:
            raise KeywordError("--json and --csv - would both print. Give --csv a file.")
    elif csv is not None:
        overwriting.check(csv, [source], lambda path, start: path.suffix.lower() == ".csv")


def check_card(card: Path, sources: Sequence[str | Path]) -> None:
    """A card may replace any file but its source, other people's cards, and data."""
    from gmid.datasets.formats.detect import is_table

    overwriting.check(card, sources, lambda path, start: not (is_table(path) or b"model " in start))


def show(
    values: Mapping[str, Any],
    text: str,
    as_json: bool,
    csv: Path | None,
    source: str = "",
    findings: Sequence[object] = (),
) -> None:
    """`values` are named scalars, or arrays of one shape. `source` is what they came from."""
    from gmid import files
    from gmid.text import csv_columns

    check_csv(csv, as_json, source)
    printed = str(csv) == "-"
    if csv is not None and not printed:
        files.write_text(csv, csv_columns(values))
    if printed:
        print(csv_columns(values), end="")
    elif as_json:
        flat = {n: v.ravel() if hasattr(v, "ravel") else v for n, v in values.items()}
        print_json(flat | ({"findings": [*map(str, findings)]} if findings else {}))
    else:
        print(text)
