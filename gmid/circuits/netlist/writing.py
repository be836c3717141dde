"""Write a circuit for ngspice, on its technology's own devices."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from gmid.circuits.netlist import calls
from gmid.circuits.netlist.circuit import GROUND, Circuit, Element, Transistor
from gmid.circuits.netlist.technology import Source, Technology
from gmid.errors import InputError
from gmid.models.base import Model
from gmid.models.export.cards import ModelCard, number, remark, statement
from gmid.models.osdi.model import Compiled
from gmid.models.parts import decks
from gmid.models.parts.corners import Corners
from gmid.models.parts.corrections import SUFFIX
from gmid.models.parts.model import PartModel
from gmid.simulators import openvaf

Deviate = Callable[[Transistor, Source], Source]
"""Gives a transistor's model with a draw of mismatch in it."""

HOLD_FARADS = 1e30  # with 1 Ω, it leaves a servo open at any frequency that is simulated


class Names:
    """A plain and distinct name for each of the user's, so that no text can act as SPICE."""

    def __init__(self, ground: str = "0") -> None:
        self._given = {GROUND: ground}
        self._taken = {"gnd", "null", "all", "time", "frequency", "temper", "hertz", ground}

    def __call__(self, text: str) -> str:
        if text not in self._given:
            plain = re.sub(r"\W", "_", text, flags=re.ASCII).lower()[:60]
            while plain in self._taken:
                plain += "_"
            self._taken.add(plain)
            self._given[text] = plain
        return self._given[text]


class Writer:
    """Collects the cards and the compiled code that the lines it has written need."""

    def __init__(self, names: Names, technology: Technology, corners: Corners) -> None:
        self.names, self._technology, self._corners = names, technology, corners
        self.parts: list[PartModel] = []
        self._cards: dict[str, ModelCard] = {}
        self._compiled: list[Compiled] = []
        self.sources: dict[str, str] = {}
        """The Verilog-A of gmid's own models, by file name."""
        self.links: dict[str, Path] = {}
        """The libraries that need a link beside the netlist, by the link's name."""

    def lines(
        self, circuit: Circuit, prefix: str = "", at: int = 0, deviate: Deviate | None = None
    ) -> list[str]:
        """`prefix` sets its nodes and parts apart, and `at` picks the condition of its values."""

        def name(text: str) -> str:
            return self.names(text if text == GROUND else prefix + text)

        lines = []
        for t in circuit.transistors:
            model = self._technology.of(t, self._corners.mos)
            lines += self._transistor(t, deviate(t, model) if deviate else model, name)
        for part in circuit.kit_parts:
            self.parts.append(self._technology.part(part, self._corners))
            call = name(part.name), [*map(name, part.nodes)], part.arguments, part.m
            lines += decks.instance_lines(self.parts[-1], *call)
        return lines + [x for part in circuit.elements for x in _element(part, name, at)]

    def _transistor(self, t: Transistor, source: Source, name: Callable[[str], str]) -> list[str]:
        model = model_of(source)
        if not isinstance(model, Compiled):
            card = model.card_for(t.L, t.W / t.nf)
            known = (key for key, other in self._cards.items() if other == card)
            key = next(known, f"{model.polarity[0]}ch{len(self._cards) + 1}")
            self._cards[key] = card
            self.sources.setdefault(f"{card.type}.va", model.to_verilog_a())
            size = f"w={number(t.W * t.m)} l={number(t.L)} nf={t.nf * t.m}"
            return [f"n{name(t.name)} {' '.join(map(name, t.nodes))} {key} {size}"]
        if model.is_replaced:
            raise InputError(
                f"{model.name} was changed by replace, so no library has it to simulate."
            )
        origin = model.origin
        self._compiled.append(model)
        given = calls.usual(model, t.L, t.W, t.nf) | dict(t.arguments)
        copies = t.m * (1 if given.keys() & set(calls.SIZES[2:]) else t.nf)
        multipliers = origin.multipliers or (["m"] if origin.letter != "x" else [])
        given |= dict.fromkeys(multipliers, copies)
        nodes = " ".join(name(t.nodes["dgsb".index(end)]) for end in origin.terminals)
        text = f"{nodes} {_plain(origin.master)} "
        text += " ".join(f"{_plain(key)}={value:.12g}" for key, value in given.items())
        own = [t.name] if multipliers or copies == 1 else [f"{t.name} {k}" for k in range(copies)]
        return [f"{origin.letter}{name(one)} {text}" for one in own]

    def cards(self) -> list[str]:
        return [line for key, card in self._cards.items() for line in statement(key, card)]

    def libraries(self, *, mismatch: bool = False) -> list[str]:
        lines, settings = [], dict[str, float]()
        for model in self._compiled:
            origin = model.origin
            section = (mismatch and origin.mismatch_section) or origin.section
            lines += [f".include {decks.quoted(path)}" for path in origin.preamble]
            if section:
                lines.append(f".lib {self._without_spaces(origin.library)} {_plain(section)}")
            else:
                lines.append(f".include {decks.quoted(origin.library)}")
            own = {k: v for k, v in origin.settings.items() if k not in model.flattened.call}
            settings |= own | (origin.mismatch_settings if mismatch else {})
        params = (f".param {_plain(name)}={number(value)}" for name, value in settings.items())
        needed = self._corners, self.parts, [*lines, *params]
        return decks.library_lines(*needed, mismatch=mismatch, library_path=self._without_spaces)

    def _without_spaces(self, library: str) -> str:
        """ngspice ends the path of a `.lib` at a space, even in quotes."""
        if " " not in library:
            return decks.quoted(library)
        name = f"library-{hashlib.sha256(os.fsencode(library)).hexdigest()[:8]}.lib"
        self.links[name] = Path(library)
        return name

    def code(self) -> dict[str, Path]:
        """The compiled models that ngspice must load, by file name. It has BSIM itself."""
        own = {
            f"{Path(name).stem}.osdi": openvaf.compiled(text) for name, text in self.sources.items()
        }
        needed = (m for m in self._compiled if not m.flattened.family.startswith("bsim"))
        own |= decks.compiled_code(self.parts)
        return own | {f"{_plain(m.flattened.module)}.osdi": m.binary.path for m in needed}


def model_of(source: Source) -> Model:
    if not isinstance(source, Model):
        raise InputError(
            f"The table {source.name} has no model to simulate. Put the sizes into your "
            "own netlist, or fit a model with gmid fit."
        )
    return source


def _plain(text: str) -> str:
    if not re.fullmatch(r"[\w.+-]+", text, re.ASCII):
        raise InputError(f"{text!r} cannot be written in a netlist. Use letters, digits and _.")
    return text


def value_at(part: Element, index: int) -> float:
    return float(part.value[index] if np.ndim(part.value) else part.value)


def _element(part: Element, name: Callable[[str], str], at: int) -> Iterator[str]:
    """Its value is always that of the part with its own name, so that `alter` can change it."""
    own, plus, minus = name(part.name), name(part.plus), name(part.minus)
    value, letter = number(value_at(part, at)), part.kind.lower()
    if not part.controls:
        yield f"{letter}{own} {plus} {minus} {'dc ' if part.kind in 'VI' else ''}{value}"
        return
    total = " + ".join(
        f"({number(k)})*v({name(node)})" for node, k in part.controls if node != GROUND
    )
    constant, target = name(f"{part.name} constant"), "v" if part.kind == "V" else "i"
    yield f"v{own} {constant} 0 dc {value}"
    if not part.held:
        yield f"b{own} {plus} {minus} {target} = v({constant}) + {total or 0}"
        return
    fast, slow = name(f"{part.name} fast"), name(f"{part.name} slow")
    yield f"b{own} {fast} 0 v = v({constant}) + {total}"
    yield f"r{own} {fast} {slow} 1 noisy=0"
    yield f"c{own} {slow} 0 {number(HOLD_FARADS)}"
    yield f"{'e' if part.kind == 'V' else 'g'}{own} {plus} {minus} {slow} 0 1"


def alterable(part: Element, names: Names, prefix: str) -> str:
    """What `alter` calls the part that holds its value."""
    return ("v" if part.controls else part.kind.lower()) + names(prefix + part.name)


def subcircuit(
    circuit: Circuit, technology: Technology, corners: Corners, name: str, ground: str
) -> str:
    """Without the library. gmid's own models bring their cards. `ground` names that pin."""
    writer = Writer(Names(ground), technology, corners)
    header = " ".join(pin if pin == ground else writer.names(pin) for pin in circuit.pins)
    lines = writer.lines(circuit)
    lines += [f".nodeset v({writer.names(n)})={number(v)}" for n, v in circuit.nodesets.items()]
    title = f"* {remark(circuit.name)}, written by gmid"
    if writer.libraries():
        title += "\n* Bins go by the width of a finger: in ngspice, set ngbehavior=hsa or wnflag=1."
    if corrected := decks.corrected_subcircuits(writer.parts):
        title += "\n* ngspice misreads some parts of the kit, so they are defined anew below."
        title += f"\n* For any other tool, take {SUFFIX} off their names."
    needed = [*writer.cards(), *corrected]
    return "\n".join([title, f".subckt {name} {header}", *lines, f".ends {name}", *needed, ""])
