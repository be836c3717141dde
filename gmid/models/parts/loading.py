"""Find a kit's part by its name, and load its model."""

import fnmatch
import functools
import json
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from gmid import files
from gmid.errors import InputError, UnknownNameError, suggest
from gmid.models.cards import remembered
from gmid.models.kits import copies
from gmid.models.kits.description import Kit
from gmid.models.kits.parts import Kind, Part, Passive
from gmid.models.osdi import binaries
from gmid.models.osdi.binaries import Binary
from gmid.models.parts import corrections, flattening, sections
from gmid.models.parts.corners import Corners, kit_of
from gmid.models.parts.flattened import Flattened
from gmid.models.parts.lines import INPUTS
from gmid.models.parts.model import PartModel
from gmid.models.parts.sections import Section
from gmid.spice.deck import Deck
from gmid.spice.places import clipped
from gmid.spice.values import Values


class Description(NamedTuple):
    name: str
    kind: Kind
    pins: tuple[str, ...]
    """The first two of a resistor, a capacitor or a diode are its ends."""
    parameters: tuple[str, ...]
    """All that its line may pass, in lower case."""


def find(library: str, name: str) -> Description | None:
    """A kit's part, or None if `library` is no kit or has no such part.

    `resistor` and `capacitor` name those of `passive`. Raises for a part that gmid cannot model.
    """
    kit = kit_of(library)
    if kit is None or (part := _part(kit, name)) is None:
        return None
    section = sections.section_of(kit, part, Corners())

    def read() -> tuple[Any, list[Deck]]:
        values = Values(sections.deck(kit, section), kit.params)
        return flattening.interface(_master(kit, part, values), values), [values.deck]

    pins, _, parameters = _remembered(kit, part, section, None, read)
    return Description(part.name, part.kind, tuple(pins), tuple(parameters))


def passive(library: str, kind: str) -> Passive:
    """The `resistor` or the `capacitor` that a built-in topology is drawn with."""
    kit = kit_of(library)
    if kit is None or kind not in kit.catalogue.passives:
        raise InputError(
            f"{clipped(library, 200)} names no {kind} to draw with. Use ideal passives, or a kit "
            f"whose description has [passives.{kind}]."
        )
    return kit.catalogue.passives[kind]


def load(
    library: str, name: str, corners: Corners | None = None, arguments: Iterable[str] = ()
) -> PartModel:
    """The model of a part whose line passes `arguments`, by name. Their values stay open.

    Corners at which the part is the same give the same object.
    """
    kit = kit_of(library)
    part = _part(kit, name) if kit else None
    if kit is None or part is None:
        known = [one.name for one in kit.catalogue.parts] if kit else []
        advice = suggest(clipped(name), known) if known else "It describes none."
        raise UnknownNameError(f"{clipped(library, 200)} has no part {clipped(name)!r}. {advice}")
    section = sections.section_of(kit, part, corners or Corners())
    names = tuple(sorted({argument.lower() for argument in arguments}))
    return _load(kit, part.name, section, names, tuple(files.stamp(section.library)))


def _part(kit: Kit, name: str) -> Part | None:
    name = name.lower().removeprefix(kit.prefix.lower()).removesuffix(corrections.SUFFIX)
    if name in kit.catalogue.passives:
        name = kit.catalogue.passives[name].part.lower()
    for part in kit.catalogue.parts:
        if name in map(str.lower, (part.name, *part.aliases)):
            return part
    for pattern, reason in kit.catalogue.unsupported.items():
        if fnmatch.fnmatchcase(name, pattern.lower()):
            raise InputError(f"gmid does not model {kit.name}'s {clipped(name)}, since {reason}.")
    return None


def _master(kit: Kit, part: Part, values: Values) -> flattening.Master:
    names = (part.name, *part.aliases)
    return flattening.master([*(kit.prefix + name for name in names), *names], values)


def _code(kit: Kit, part: Part) -> Binary | None:
    if part.verilog_a is None:
        return None
    copy = copies.find(kit)
    folder = copy.verilog_a.parent if copy.verilog_a else copy.models
    return binaries.chosen(folder / part.verilog_a)


@functools.lru_cache(maxsize=1024)
def _load(
    kit: Kit, name: str, section: Section, arguments: tuple[str, ...], stamp: tuple[int, ...]
) -> PartModel:
    part = next(one for one in kit.catalogue.parts if one.name == name)
    code = _code(kit, part)

    def read() -> tuple[Any, list[Deck]]:
        replaced, decks = sections.replaced_parameters(kit, section)
        settings = {**replaced, **kit.params, **kit.mismatch_params}

        def flatten(chosen: Section) -> Flattened:
            decks.append(sections.deck(kit, chosen))
            values = Values(decks[-1], settings, INPUTS, random=True)
            flattener = flattening.Flattener(part, code, values)
            return flattener.flatten(_master(kit, part, values), arguments, kit.path)

        statistical = sections.with_mismatch(kit, section)
        content = flatten(statistical).to_dict()
        if statistical != section:
            content["corrections"] = flatten(section).corrections
        return content, decks

    data = _remembered(kit, part, section, [arguments, code and code.digest], read)
    return _model(kit, name, part.kind, arguments, code, json.dumps(data))


@functools.lru_cache(maxsize=1024)
def _model(
    kit: Kit, name: str, kind: Kind, arguments: tuple[str, ...], code: Binary | None, text: str
) -> PartModel:
    return PartModel(kit, name, kind, arguments, code, Flattened.from_dict(json.loads(text)))


def _remembered(
    kit: Kit, part: Part, section: Section, more: Any, read: Callable[[], tuple[Any, list[Deck]]]
) -> Any:
    paths = [str(path.absolute()) for path in (section.library, *section.corner_files)]
    key = ["part", part.name, paths, section.name, files.stamp(kit.path), more]
    if (content := remembered.recall(key)) is None:
        content, decks = read()
        remembered.remember(key, content, *(deck.sources for deck in decks))
    return content
