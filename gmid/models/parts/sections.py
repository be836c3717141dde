"""Read the section of a kit's library that holds a part at some corners."""

import functools
from pathlib import Path
from typing import NamedTuple

from gmid import files
from gmid.models import sources
from gmid.models.kits import copies
from gmid.models.kits.description import Kit
from gmid.models.kits.parts import FAMILIES, Part
from gmid.models.parts.corners import Corners, common_name
from gmid.models.reading import deck_of
from gmid.spice import expressions
from gmid.spice.deck import Deck
from gmid.spice.terms import Value
from gmid.spice.values import Values


class Section(NamedTuple):
    library: Path
    name: str | None
    corner_files: tuple[Path, ...]
    """Their parameters replace the section's."""


def section_of(kit: Kit, part: Part, corners: Corners) -> Section:
    folder = copies.find(kit).models
    common = {f: common_name(kit, f, getattr(corners, f)) for f in ("res", "cap", "bjt")}
    if part.corners:
        return Section(folder / part.library, part.corners[common[FAMILIES[part.kind]]], ())
    mos = corners.mos or next(iter(kit.corners), None)
    # Where no corner is asked for, the section stands, since it may be one such as ss_hh.
    replacing = tuple(
        folder / file
        for family, by_corner in kit.catalogue.corner_files.items()
        if getattr(corners, family)
        for file in by_corner[common[family]]
    )
    return Section(folder / part.library, mos and kit.corners.get(mos.lower(), mos), replacing)


def preamble(kit: Kit, section: Section) -> list[Path]:
    return [section.library.parent / name for name in kit.preamble]


def deck(kit: Kit, section: Section) -> Deck:
    return _deck(kit, section.library, section.name, tuple(files.stamp(section.library)))


@functools.lru_cache(maxsize=8)
def _deck(kit: Kit, library: Path, name: str | None, stamp: tuple[int, ...]) -> Deck:
    before = preamble(kit, Section(library, name, ()))
    return deck_of(sources.Request(kit.name, kit.name, library, (), name, name, kit, None, before))


def with_mismatch(kit: Kit, section: Section) -> Section:
    """The kit's section that has the random variables, where it keeps one apart."""
    name = f"{section.name}{kit.mismatch_suffix}"
    is_apart = kit.mismatch_suffix and name.lower() in deck(kit, section).corners
    return section._replace(name=name) if is_apart else section


def corner_file(path: Path) -> Deck:
    return _corner_file(path, tuple(files.stamp(path)))


@functools.lru_cache(maxsize=16)
def _corner_file(path: Path, stamp: tuple[int, ...]) -> Deck:
    return Deck(path, None)


def replaced_parameters(kit: Kit, section: Section) -> tuple[dict[str, Value], list[Deck]]:
    """The values that a section's corner files set, and those files."""
    base = Values(deck(kit, section), kit.params)
    decks = [corner_file(path) for path in section.corner_files]
    replaced: dict[str, Value] = {}
    for file in decks:
        file.judge.dialects = base.deck.judge.dialects
        definitions = file.scopes[0].definitions
        needed = {
            n for ds in definitions.values() for d in ds for n in expressions.names_in(d.field)
        }
        outer = {name: base.named(name, base.deck.scopes[0]) for name in needed}
        values = Values(file, kit.params, {n: v for n, v in outer.items() if v is not None})
        replaced |= {name: values.defined(ds[-1]) for name, ds in definitions.items()}
    return replaced, decks
