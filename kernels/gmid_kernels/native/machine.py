"""This processor, as LLVM sees it."""

import contextlib
import ctypes
import functools
from typing import Any

from llvmlite import binding

PYTHON_CALLS = (
    *("PyTuple_Size", "PyTuple_GetItem", "PyObject_GetBuffer", "PyBuffer_Release"),
    *("PyLong_AsLongLong", "PyFloat_AsDouble", "PyErr_Occurred", "PyErr_BadArgument"),
    *("PyEval_SaveThread", "PyEval_RestoreThread"),
)
"""All that the code needs of the interpreter. They are part of its stable ABI."""


@functools.cache
def processor() -> tuple[str, str, str]:
    """Its triple, its name and its features."""
    features = ""
    with contextlib.suppress(RuntimeError):  # on some systems the name must do
        features = binding.get_host_cpu_features().flatten()
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def _target() -> Any:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, name, features = processor()
    target = binding.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(name, features, reloc=relocation, jit=True)


def assemble(module: Any) -> bytes:
    """The object file of a module of `llvmlite.ir`."""
    module.triple = processor()[0]
    return assemble_text(str(module))


def assemble_text(text: str) -> bytes:
    target, parsed = _target(), binding.parse_assembly(text)
    parsed.triple, parsed.data_layout = processor()[0], str(target.target_data)
    parsed.verify()
    return bytes(target.emit_object(parsed))


def link(objects: list[bytes]) -> Any:
    """An engine that holds these object files, ready to run for as long as it lives."""
    for name in PYTHON_CALLS:
        binding.add_symbol(name, ctypes.cast(ctypes.pythonapi[name], ctypes.c_void_p).value)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _target())
    for one in objects:
        engine.add_object_file(binding.ObjectFileRef.from_data(one))
    engine.finalize_object()
    return engine
