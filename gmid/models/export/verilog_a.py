"""Fill in the Verilog-A sources beside this file."""

import re
from collections.abc import Mapping
from pathlib import Path

from gmid.models.export.cards import UNLIMITED, ModelCard, number, remark


def write(
    source: str, title: str, card: ModelCard, expressions: Mapping[str, str] | None = None
) -> str:
    """The module in the file `source`, named as `card`'s type and with its values as defaults.

    In its equations, each of `expressions` stands for the parameter of its name.
    """
    head, start, equations = _read(source).partition("    analog begin")
    if expressions:
        equations = re.sub(r"\w+", lambda word: expressions.get(word[0], word[0]), equations)
    defaults = {**card.parameters}
    defaults |= {name: value for name, value in UNLIMITED.items() if name not in defaults}
    parts = {
        "TITLE": remark(title),
        "MODULE": card.type,
        "PARAMETERS": "\n".join(_declaration(*item) for item in defaults.items()),
        "CHARGE": _read("charge.vams").rstrip(),
    }
    return re.sub(r"@([A-Z]+)@", lambda match: parts[match[1]], head + start + equations)


def _read(source: str) -> str:
    return Path(__file__).with_name(source).read_text(encoding="ascii")


def _declaration(name: str, value: float) -> str:
    if name == "type":
        return f"    parameter integer TYPE = {value:.0f} from [-1:1] exclude 0;  // -1 is a PMOS"
    text = number(value)
    # An integer's literal has only 32 bits.
    return f"    parameter real {name.upper()} = {text}{'' if set(text) & set('.e') else '.0'};"
