"""Load an OSDI library, and read what its modules say of themselves."""

import collections
import ctypes
import functools
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmid.errors import FileError, InputError
from gmid.models.osdi import abi
from gmid.text import printable
from gmid_kernels.osdi import records

_per_thread = threading.local()


class Parameter(NamedTuple):
    number: int
    type: int
    kind: int


class Module:
    """One Verilog-A module. Its names are in lower case."""

    def __init__(self, descriptor: abi.Descriptor) -> None:
        self.descriptor = d = descriptor
        self.name = d.name.decode(errors="replace").lower()
        self.nodes = [_text(node.name) for node in d.nodes[: d.node_count]]
        self.noise_sources = [_text(source.name) for source in d.noise_sources[: d.noise_count]]
        self.parameters: dict[str, Parameter] = {}
        self.variables: dict[str, Parameter] = {}
        for number, entry in enumerate(d.parameters[: d.parameter_count + d.variable_count]):
            found = Parameter(number, entry.flags & abi.TYPE_MASK, entry.flags >> abi.KIND_SHIFT)
            named = self.variables if found.kind == abi.OF_OPERATING_POINT else self.parameters
            if not entry.length:
                named |= dict.fromkeys(map(_text, entry.names[: entry.alias_count + 1]), found)
        self.instance_offset = _aligned(d.model_size)
        self.block_size = self.instance_offset + _aligned(d.instance_size)
        """A block of memory holds a model, and then its one instance."""
        self._texts: dict[str, ctypes.Array[ctypes.c_char]] = {}

    def check_supported(self) -> None:
        d = self.descriptor
        if d.terminal_count < records.TERMINALS:
            raise InputError(
                f"The module {self.name} has {d.terminal_count} terminals. gmid needs a drain, a "
                "gate, a source and a bulk, in that order."
            )
        for what, count, most in (
            ("nodes", d.node_count, records.MOST_NODES),
            ("noise sources", d.noise_count, records.MOST_NOISE_SOURCES),
            ("states", d.state_count, records.MOST_STATES),
        ):
            if count > most:
                raise InputError(f"The module {self.name} passes the limit of {most} {what}.")

    def offset(self, block: NDArray[np.uint8], parameter: Parameter, flags: int) -> int:
        """Where a parameter lies in a block. `abi.SET` also marks it as given."""
        start = block.ctypes.data
        address = self.descriptor.access(
            start + self.instance_offset, start, parameter.number, flags
        )
        return int(address) - start

    @functools.cache  # noqa: B019  (a module is never unloaded)
    def places(self, kind: int) -> dict[str, int]:
        """The offset in a block of each of the model's parameters of this type."""
        block = np.zeros(self.block_size, np.uint8)
        own = {name: one for name, one in self.parameters.items() if one.type == kind}
        return {name: self.offset(block, one, abi.READ) for name, one in own.items()}

    def give(self, block: NDArray[np.uint8], values: Mapping[str, float | str], flags: int) -> None:
        start, access = block.ctypes.data, self.descriptor.access
        for name, value in values.items():
            parameter = self.parameters[name]
            address = access(start + self.instance_offset, start, parameter.number, flags)
            if isinstance(value, str):
                text = self._texts.setdefault(value, ctypes.create_string_buffer(value.encode()))
                ctypes.c_void_p.from_address(address).value = ctypes.addressof(text)
            elif parameter.type == abi.INTEGER:
                ctypes.c_int32.from_address(address).value = round(value)
            else:
                ctypes.c_double.from_address(address).value = value

    def parameter_name(self, number: int) -> str:
        return next((n for n, p in self.parameters.items() if p.number == number), "a parameter")


def _text(name: bytes | None) -> str:
    return (name or b"").decode(errors="replace").lower()


def _aligned(size: int) -> int:
    return -(-size // 64) * 64


def messages() -> collections.deque[str]:
    """The last things that the libraries have said in this thread."""
    if not hasattr(_per_thread, "messages"):
        _per_thread.messages = collections.deque(maxlen=4)
    return _per_thread.messages


@abi.Log
def _log(handle: int, message: int, level: int) -> None:
    text = ctypes.string_at(message).decode(errors="replace")
    messages().append(printable(text).strip()[:200])
    if not level & abi.LOG_UNFORMATTED:  # otherwise the text is the library's own
        free(message)


def log_address() -> int:
    return ctypes.cast(_log, ctypes.c_void_p).value or 0


def free(address: int) -> None:
    """Release what a library allocated for its caller."""
    _c_library().free(ctypes.c_void_p(address))


@functools.cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)


@functools.cache
def load(path: Path) -> dict[str, Module]:
    """The modules of the library at `path`, which is never unloaded. This runs its code."""
    try:
        library = ctypes.CDLL(str(path))
        major, minor, count = (
            ctypes.c_uint32.in_dll(library, f"OSDI_{name}").value
            for name in ("VERSION_MAJOR", "VERSION_MINOR", "NUM_DESCRIPTORS")
        )
    except (OSError, ValueError) as error:
        raise FileError(
            printable(f"This is not an OSDI library for this machine: {error}. ")
            + "Give its Verilog-A source instead, which gmid compiles."
        ) from None
    if major != 0 or minor < 3:
        raise InputError(f"{path} has OSDI {major}.{minor}. Compile it again, for 0.3 or later.")
    stride = ctypes.sizeof(abi.Descriptor)
    if hasattr(library, "OSDI_DESCRIPTOR_SIZE"):
        stride = ctypes.c_uint32.in_dll(library, "OSDI_DESCRIPTOR_SIZE").value
    if hasattr(library, "osdi_log"):
        ctypes.c_void_p.in_dll(library, "osdi_log").value = log_address()
    first = ctypes.addressof(abi.Descriptor.in_dll(library, "OSDI_DESCRIPTORS"))
    modules = (Module(abi.Descriptor.from_address(first + k * stride)) for k in range(count))
    return {module.name: module for module in modules}
