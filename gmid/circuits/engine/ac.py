"""Small-signal responses and noise, about the devices' last small-signal load."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gmid import runtime
from gmid.arguments import Floats
from gmid.circuits.devices.group import Indices
from gmid.circuits.engine.structure import Mix
from gmid.circuits.engine.system import System
from gmid_kernels import entries
from gmid_kernels.circuits import records
from gmid_kernels.circuits.records import LANES, NoiseSources
from gmid_kernels.constants import BOLTZMANN, ZERO_CELSIUS

_WORK_OF_A_THREAD = 4e6  # nonzeros times frequencies


class Sweep(NamedTuple):
    """By row, and last by frequency."""

    responses: Mapping[tuple[str, str], Any]
    """By stimulus and output."""
    noise: Floats
    """At the first output, in V²/Hz. If it is by part, that axis lies between the two."""
    white: Any = None
    flicker: Any = None
    """The two parts of the noise, which a simulator does not tell."""
    transfers: Any = None
    """To the first output, from a current into each pin of the devices, at the first frequency."""


def noisy_parts(system: System) -> list[str]:
    """The devices, and then the ideal resistors."""
    structure, elements = system.structure, system.circuit.elements
    resistors = (elements[k] for k in structure.term_elements[structure.resistors])
    return [one.name for one in system.devices.instances] + [one.name for one in resistors]


def sweep(
    system: System,
    frequencies: Floats,
    stimuli: Mapping[str, Mix],
    outputs: Mapping[str, Mix],
    *,
    with_noise: bool = True,
    by_part: bool = False,
    rows: Indices | None = None,
) -> Sweep:
    """`by_part` keeps the noise of each of `noisy_parts` apart."""
    structure, count = system.structure, len(frequencies)
    chosen = np.arange(len(system)) if rows is None else rows
    padded = np.append(frequencies, np.full(-count % LANES, frequencies[-1]))
    sources = _noise_sources(system, padded, by_part) if with_noise else _no_noise(len(system))
    mixes = structure.stimuli(stimuli.values()), structure.outputs(outputs.values())
    slots = structure.slots_between(stimuli.values(), outputs.values())
    with_ground = np.append(slots, -1)
    responses = np.empty((len(chosen), len(stimuli), len(outputs), len(padded)), complex)
    spectra = np.full(
        (len(chosen), 2, len(noisy_parts(system)) if by_part else 1, len(padded)),
        0.0 if with_noise else np.nan,
    )
    adjoints = np.empty((len(chosen), structure.size + 1), complex)

    def work(start: int, stop: int) -> None:
        some, part = chosen[start:stop], slice(start, stop)
        by_row = {n: getattr(sources, n)[some] for n in ("white", "flicker", "slopes", "induced")}
        g, c = (matrices.take(with_ground, axis=1) for matrices in system.linearised(some))
        inputs = g, c, padded, *mixes, sources._replace(**by_row)
        results = responses[part], spectra[part], adjoints[part]
        structure.pivots("ac", slots).run(entries.respond, *inputs, *results, on_lanes=True)

    chunk = int(_WORK_OF_A_THREAD / (len(slots) * len(padded))) + 1
    if len(chosen) <= chunk:
        work(0, len(chosen))
    else:  # the first finds the pivots for all threads
        work(0, 1)
        runtime.spread(lambda start, stop: work(start + 1, stop + 1), len(chosen) - 1, chunk)
    white, flicker = np.moveaxis(
        spectra[..., :count] if by_part else spectra[:, :, 0, :count], 1, 0
    )
    named = {
        (stimulus, output): responses[:, s, o, :count]
        for s, stimulus in enumerate(stimuli)
        for o, output in enumerate(outputs)
    }
    return Sweep(named, white + flicker, white, flicker, -adjoints[:, structure.stamps.pin_nodes])


def _no_noise(rows: int) -> NoiseSources:
    ends, values, slopes = (
        np.zeros((0, 4), np.uint32),
        np.zeros((rows, 0)),
        np.zeros((rows, 0), np.uint32),
    )
    return NoiseSources(ends, values, values, slopes, values, ends, np.zeros((rows, 0, 4)))


def _noise_sources(system: System, frequencies: Floats, by_part: bool) -> NoiseSources:
    structure, devices = system.structure, system.devices
    (pins, white, flicker, exponents), nodes = devices.noise(), structure.stamps.pin_nodes
    resistors, count = structure.resistors, len(devices.instances)
    four_kt = 4 * BOLTZMANN * (devices.process.temps[:, None] + ZERO_CELSIUS)
    thermal = four_kt * np.abs(system.at_dc.conductances[:, resistors])
    ends = np.zeros((len(pins) + len(resistors), 3), np.uint32)
    ends[:, :2] = np.vstack([nodes[pins], structure.stamps.term_ends[resistors, :2]])
    distinct, slopes = np.unique(exponents.round(9), return_inverse=True)
    slopes = np.hstack([slopes.reshape(exponents.shape), np.zeros(thermal.shape, np.int64)])

    induced = devices.mosfets.details[..., records.INDUCED_DRAIN : records.VDSAT]
    gated = np.flatnonzero(induced[..., 1:3].any(axis=(0, 2)))
    gates = nodes[4 * gated[:, None] + np.arange(4)]
    gates[:, 3] = gated if by_part else 0
    if by_part:
        ends[:, 2] = np.append(devices.owners[pins[:, 0]], count + np.arange(len(resistors)))
    return NoiseSources(
        ends,
        np.hstack([white, thermal]),
        np.hstack([flicker, 0 * thermal]),
        slopes.astype(np.uint32),
        frequencies ** -np.append(distinct, 1.0)[:, None],
        gates,
        np.ascontiguousarray(induced[:, gated]),
    )
