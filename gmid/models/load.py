"""Load a model from a bundled technology, a kit or a library of cards."""

from collections.abc import Mapping

from gmid import arguments, files
from gmid.errors import InputError, KeywordError
from gmid.keywords import suggesting
from gmid.models import reading, sources
from gmid.models.base import Model
from gmid.models.cards import choosing
from gmid.models.kits.description import Kit
from gmid.spice.places import clipped
from gmid.spice.values import Values
from gmid.text import printable

Params = Mapping[str, float | str]


@suggesting
def load_model(
    source: files.PathLike,
    device: str | None = None,
    *,
    corner: str | None = None,
    params: Params | None = None,
    osdi: files.PathLike | None = None,
) -> Model:
    """Load the model of one transistor.

    Args:
        source: A kit (`"sky130"`, `"gf180"`, `"ihp-sg13g2"`, or a description ending in `.toml`), a
            bundled technology, or a file of model cards. `:device` may follow it.
        device: A subcircuit's or a card's name, `"nmos"` or `"pmos"`. It may be left out if there
            is only one.
        corner: A `.lib` section. A kit also takes `tt` (its default), `ss`, `ff`, `sf` and `fs`.
        params: Defines or overrides `.param` values. In their text `m` is milli and `M` is mega.
        osdi: Verilog-A, or a compiled `.osdi`, that evaluates the cards. Its code is run.

    Returns:
        The model, to evaluate, to query through `open_table`, or to `build` a table of.

    Raises:
        MissingFileError: If `source` is neither a file nor a known name.
        InputError: If the device or corner is not there, or its cards cannot be used.

    Example:
        >>> gmid.load_model("generic180", "pmos")
        <EKV 2.6 PMOS model 'generic180:pmos'>
    """
    found, attached = sources.locate(source)
    device, corner = _name("device", device), _name("corner", corner)
    if device and attached and device.lower() != attached.lower():
        raise KeywordError(f"Two devices are named, {attached!r} and {device!r}. Give one.")
    passed = _numbers({} if params is None else params)
    request = sources.request(found, device or attached, corner)
    return reading.read(request, passed, None if osdi is None else files.as_path(osdi))


def list_devices(
    source: files.PathLike, *, corner: str | None = None, params: Params | None = None
) -> list[str]:
    """The names of a source's MOS transistors, whichever model each is for."""
    found, _ = sources.locate(source)
    if isinstance(found, Kit):
        return [device.name for device in found.devices]
    passed = _numbers({} if params is None else params)
    deck = reading.deck_of(sources.request(found, None, _name("corner", corner)), passed=passed)
    values = Values(deck, passed)
    return [printable(name) for name in choosing.names(values)]


def _name(argument: str, value: object) -> str | None:
    if value is None:
        return None
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{argument} = {clipped(repr(value))} is not a name.")
    return value.strip()


def _numbers(params: Params) -> dict[str, float]:
    if not isinstance(params, Mapping) or not all(isinstance(name, str) for name in params):
        raise InputError("params must map names to values, as in {'varn': 0}.")
    numbers = {}
    for name, value in params.items():
        if name.lower() in numbers:
            raise InputError(f"params gives {name!r} twice: the case of a name does not count.")
        numbers[name.lower()] = arguments.number(clipped(name), value)
    return numbers
