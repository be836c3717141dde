"""Fit each corner of a kit or a library, and write them as the sections of one file."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from gmid import files
from gmid.errors import InputError
from gmid.fit import global_fit, report
from gmid.fit.global_fit import Fixed
from gmid.fit.result import Fit
from gmid.keywords import suggesting
from gmid.models import sources
from gmid.models.kits.description import Kit
from gmid.models.load import load_model


class Library(Mapping[str, Fit]):
    """A `Fit` for each corner. It prints as their reports."""

    def __init__(self, fits: Mapping[str, Fit]) -> None:
        self._fits = dict(fits)

    def __getitem__(self, corner: str) -> Fit:
        return self._fits[corner]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def to_card(self) -> str:
        """A library with a section for each corner, as `load_model(path, corner=...)` reads it."""
        sections = (f".lib {name}\n{fit.to_card()}.endl {name}\n" for name, fit in self.items())
        return "\n".join([f"* The corners {', '.join(self)}, written by gmid\n", *sections])

    def to_dict(self) -> dict[str, Any]:
        """Each corner's report as plain numbers and text."""
        return {"corners": {name: fit.to_dict() for name, fit in self.items()}}

    def __repr__(self) -> str:
        return report.of_corners(self)


@suggesting
def corners(
    source: files.PathLike,
    names: Sequence[str] | str = "all",
    *,
    fixed: Fixed | None = None,
    bins: bool = True,
) -> Library:
    """Fit EKV 2.6 to several corners of one device.

    Args:
        source: A kit's or a library's device, as in `"gf180:nmos"`.
        names: The corners, or the sections of a library. "all" is those of a kit.
        fixed: Parameters that you know, such as `{"xj": "0.15u"}`, with a card's units and signs.
        bins: Whether the card may be binned by size, where one card cannot follow the device.

    Returns:
        A fit for each corner. Its `to_card` writes them as one library.

    Raises:
        InputError: If a corner is not there.

    Example:
        >>> list(gmid.fit.corners("gf180:nmos", ["tt", "ss"], bins=False))
        ['tt', 'ss']
    """
    models = {name: load_model(source, corner=name) for name in named(source, names)}
    return of_data(
        models, lambda data, like: global_fit.fit(data, None, fixed or {}, bins=bins, like=like)
    )


def named(source: files.PathLike, names: Sequence[str] | str) -> list[str]:
    listed = [name.strip() for name in (names.split(",") if isinstance(names, str) else names)]
    if listed == ["all"]:
        kit, _ = sources.locate(source)
        if not isinstance(kit, Kit) or not kit.corners:
            raise InputError(
                f"Only a kit knows all its corners. Name those of {source}, as in tt,ss."
            )
        listed = list(kit.corners)
    for name in listed or [""]:
        if not re.fullmatch(r"[\w.-]+", name, re.ASCII):
            raise InputError(f"{name!r} cannot name a section. Give corners as in tt,ss,ff.")
    return list(dict.fromkeys(listed))


def of_data(data: Mapping[str, Any], fit: Callable[[Any, Any], tuple[Fit, Any]]) -> Library:
    """`fit` takes a corner's data, and what it gave beside the first corner's fit, as a start."""
    fits, first = {}, None
    for name, own in data.items():
        fits[name], start = fit(own, first)
        first = first or start
    return Library(fits)
