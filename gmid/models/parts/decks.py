"""Write a kit's parts for ngspice, and the lines of the libraries that they need."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from gmid.errors import InputError
from gmid.models.parts import corrections, sections
from gmid.models.parts.corners import Corners
from gmid.models.parts.model import Arguments, PartModel


def instance_lines(
    model: PartModel,
    name: str,
    nodes: Sequence[str],
    arguments: Arguments,
    m: float = 1,
    *,
    corrected: bool = True,
) -> list[str]:
    """The lines of `m` real copies of a part. Its letter goes before `name`.

    `name` and `nodes` must be fit for SPICE. There is a line for each copy where the kit has no
    way to give several copies their mismatch. With `corrected`, a part that ngspice misreads is one
    of `corrected_subcircuits`.
    """
    flattened, inputs = model.flattened, model.inputs(arguments)
    given = {argument: float(inputs[argument]) for argument in model.arguments}
    declared = [one for one in model.kit.multipliers if one in flattened.parameters]
    names = [name]
    # ngspice would apply m twice to a corrected capacitor: where it senses, and where it drives.
    if m != 1 and (declared or not model.random_variables) and not flattened.corrections:
        given |= {one: m * given.get(one, 1.0) for one in dict.fromkeys(["m", *declared])}
    elif m != 1:
        if m != int(m):
            raise InputError(f"{name} has m = {m:g}, and ngspice needs whole copies of it.")
        names = [f"{name}_copy{copy}" for copy in range(1, int(m) + 1)]
    master = flattened.master + corrections.SUFFIX * bool(corrected and flattened.corrections)
    words = [*nodes, master, *(f"{key}={value:.12g}" for key, value in given.items())]
    return [f"{flattened.letter}{one} {' '.join(words)}" for one in names]


def corrected_subcircuits(models: Iterable[PartModel], *, mismatch: bool = False) -> list[str]:
    """The text of each subcircuit that ngspice misreads, corrected. It serves at every corner."""
    texts: dict[str, str] = {}
    for flattened in (model.flattened for model in models):
        texts |= flattened.corrections_with_mismatch if mismatch else flattened.corrections
    return list(texts.values())


def quoted(path: str) -> str:
    if re.search(r"[\x00-\x1f\"'`$;]", path):
        raise InputError(f"ngspice cannot read the path {path!r}. Move the library.")
    return f'"{path}"'


def library_lines(
    corners: Corners,
    models: Sequence[PartModel],
    transistors: Sequence[str] = (),
    *,
    mismatch: bool = False,
    library_path: Callable[[str], str] = quoted,
) -> list[str]:
    """All that a deck needs above its elements, in order, with the lines of `transistors`.

    `library_path` writes the path of a `.lib`, which ngspice ends at any space.
    """
    libraries, corner_files, settings = list[str](), list[str](), dict[str, float]()
    for model in dict.fromkeys(models):
        kit = model.kit
        part = next(part for part in kit.catalogue.parts if part.name == model.name)
        section = sections.section_of(kit, part, corners)
        if mismatch:
            section = sections.with_mismatch(kit, section)
        path = str(section.library.absolute())
        libraries += map(_include, sections.preamble(kit, section))
        libraries.append(
            f".lib {library_path(path)} {section.name}" if section.name else _include(Path(path))
        )
        corner_files += (line for file in section.corner_files for line in _parameters(file))
        settings |= {**kit.params, **(kit.mismatch_params if mismatch else {})}
    # Of two definitions of a parameter, the last counts.
    reads = [line for line in transistors if not line.startswith(".param")]
    params = [f".param {name}={value:.12g}" for name, value in settings.items()]
    params += [line for line in transistors if line.startswith(".param")]
    lines = [*reads, *libraries, *corner_files, *params]
    return [*dict.fromkeys(lines), *corrected_subcircuits(models, mismatch=mismatch)]


def _include(path: Path) -> str:
    return f".include {quoted(str(path.absolute()))}"


def _parameters(path: Path) -> list[str]:
    """Lines that set a file's parameters, and define none of its subcircuits a second time."""
    top = sections.corner_file(path).scopes[0]
    if not (top.subcircuits or top.cards):
        return [_include(path)]
    return [one.field.statement.text for named in top.definitions.values() for one in named]


def compiled_code(models: Iterable[PartModel]) -> dict[str, Path]:
    """The libraries that ngspice must load with `pre_osdi`, by file name."""
    return {
        f"{instance.module}.osdi": model.code.path
        for model in models
        for instance in model.flattened.instances
        if model.code and not instance.code
    }
