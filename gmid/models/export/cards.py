"""Write `.model` statements, with every digit, so that they read back as the same model."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from gmid.findings import Finding

Dialect = Literal["spice", "osdi"]
"""For a simulator's built-in model, or for the module of `Model.to_verilog_a`."""

UNLIMITED = {"lmin": 0.0, "lmax": 1.0, "wmin": 0.0, "wmax": 1.0}
"""The limits of size that a card has if it states none."""

NOT_FOR_NGSPICE = "ngspice has no level 44. For it, use gmid export --format osdi and verilog-a."


class ModelCard(NamedTuple):
    type: str
    parameters: Mapping[str, float]
    bin: str = ""
    """Its number, if it is one of several."""


def number(value: float) -> str:
    """The shortest text that is exactly `value`. It has no suffix, as those differ by dialect."""
    scientific = np.format_float_scientific(float(value), trim="-", exp_digits=1).replace("+", "")
    return min(repr(float(value)).removesuffix(".0"), scientific, key=len)


def remark(text: str, most: int = 200) -> str:
    """`text` with nothing that could end a comment or continue it, in any simulator's language."""
    # A slash is safe between letters, as in gm/ID, where it cannot be part of `*/` or `//`.
    unsafe = r"[^\w .,:()%<>+/-]|(?<![A-Za-z])/|/(?![A-Za-z])"
    return re.sub(unsafe, "_", text, flags=re.ASCII)[:most]


def _comment(finding: Finding) -> str:
    """One line, as `cards.comments` reads it back."""
    return "* " + remark(
        f"gmid {finding.kind} ({' '.join(finding.quantities)}): {finding.text}", 900
    )


def assignments(parameters: Mapping[str, float]) -> list[str]:
    """Lines of `name=value`."""
    text = " ".join(f"{name}={number(value)}" for name, value in parameters.items())
    return textwrap.wrap(text, 76, break_on_hyphens=False)


def statement(name: str, card: ModelCard) -> list[str]:
    return [f".model {name} {card.type}", *(f"+ {line}" for line in assignments(card.parameters))]


def write(
    title: str, model_name: str, cards: Sequence[ModelCard], findings: Sequence[Finding] = ()
) -> str:
    # A loaded model is called "file:device (corner)", and its card keeps the device's name.
    device = re.sub(r" \(.*\)$", "", model_name).rpartition(":")[2]
    name = re.sub(r"\W+", "_", device, flags=re.ASCII).strip("_")[:60]
    name = name if name[:1].isalpha() else f"m{name}"
    lines = [f"* {remark(title)}", *map(_comment, findings)]
    for card in cards:
        lines += statement(f"{name}.{card.bin}" if card.bin else name, card)
    if cards[0].parameters.get("level") == 44:
        lines.append(f"* {NOT_FOR_NGSPICE}")
    return "\n".join(lines) + "\n"
