"""Read and write an instruction's operands, as iced-x86 decodes them."""

from typing import Any

from iced_x86 import MemorySizeExt, OpKind, Register, RegisterExt

from gmid_kernels.dataflow.graph import UnreadableError
from gmid_kernels.x86 import words
from gmid_kernels.x86.state import State
from gmid_kernels.x86.words import ONES, Word

Instruction = Any

REGISTER, MEMORY = OpKind.REGISTER, OpKind.MEMORY
_HIGH_BYTES = (Register.AH, Register.BH, Register.CH, Register.DH)
# Each register's number, its lowest byte and its size.
_GENERAL = {
    register: (
        RegisterExt.number(RegisterExt.full_register(register)),
        int(register in _HIGH_BYTES),
        RegisterExt.size(register),
    )
    for register in range(Register.AL, Register.R15 + 1)
}
_VECTORS = {
    first + number: (number, count)
    for first, count in ((Register.XMM0, 2), (Register.YMM0, 4))
    for number in range(16)
}


def effective_address(state: State, instruction: Instruction) -> Word:
    displacement, base = instruction.memory_displacement, instruction.memory_base
    if instruction.is_ip_rel_memory_operand:
        return displacement
    start = _register(state, base) if base else 0
    if not instruction.memory_index and type(start) is int:
        return (start + displacement) & ONES
    index = _register(state, instruction.memory_index) if instruction.memory_index else 0
    scale = instruction.memory_index_scale
    return words.of_bits(lambda a, b: (a + b * scale + displacement) & ONES, start, index)


def _load(state: State, address: Word, offset: int, size: int) -> Word:
    if type(address) is int:
        return state.load(address + offset, size)
    return words.of_bits(lambda own: state.load(own + offset, size), address)


def _store(state: State, address: Word, offset: int, word: Word, size: int) -> None:
    if type(address) is not int:
        raise UnreadableError("it writes to an address that varies")
    state.store(address + offset, word, size)


def _register(state: State, register: int) -> Word:
    if register not in _GENERAL:
        raise UnreadableError("it uses a register that gmid does not model")
    number, place, size = _GENERAL[register]
    return words.part(state.settled(state.registers[number]), place, size)


def size_of(instruction: Instruction, operand: int) -> int:
    """In bytes. An immediate has the size of the first operand."""
    kind = instruction.op_kind(operand)
    if kind == REGISTER:
        return RegisterExt.size(instruction.op_register(operand))
    if kind == MEMORY:
        return MemorySizeExt.size(instruction.memory_size)
    return size_of(instruction, 0) if operand else 8


def is_vector(instruction: Instruction, operand: int) -> bool:
    return instruction.op_kind(operand) == REGISTER and instruction.op_register(operand) in _VECTORS


def read(state: State, instruction: Instruction, operand: int) -> Word:
    kind = instruction.op_kind(operand)
    if kind == REGISTER:
        return _register(state, instruction.op_register(operand))
    size = size_of(instruction, operand)
    if kind == MEMORY:
        return _load(state, effective_address(state, instruction), 0, size)
    return instruction.immediate(operand) & ((1 << (8 * size)) - 1)


def write(state: State, instruction: Instruction, word: Word) -> None:
    """To the first operand, from a word that fits it."""
    if instruction.op0_kind == MEMORY:
        _store(state, effective_address(state, instruction), 0, word, size_of(instruction, 0))
        return
    number, place, size = _GENERAL[instruction.op0_register]
    if size < 4:  # only a narrower write keeps the rest
        word = words.replaced(state.settled(state.registers[number]), place, size, word)
    state.registers[number] = word


def read_vector(state: State, instruction: Instruction, operand: int) -> list[Word]:
    """Its words, of which a general register or a scalar in memory has one."""
    if instruction.op_kind(operand) == REGISTER:
        register = instruction.op_register(operand)
        if register not in _VECTORS:
            return [_register(state, register)]
        number, count = _VECTORS[register]
        return state.vectors[number][:count]
    size = MemorySizeExt.size(instruction.memory_size)
    address = effective_address(state, instruction)
    if size <= 8:
        return [_load(state, address, 0, size)]
    return [_load(state, address, offset, 8) for offset in range(0, size, 8)]


def write_vector(state: State, instruction: Instruction, new: list[Word]) -> None:
    """To the first operand, as many words as it takes. The rest of a register is cleared."""
    if instruction.op0_kind == REGISTER and instruction.op0_register in _VECTORS:
        number, count = _VECTORS[instruction.op0_register]
        state.vectors[number] = [*new[:count], 0, 0, 0][:4]
    elif (size := size_of(instruction, 0)) <= 8:
        write(state, instruction, words.part(new[0], 0, size))
    elif instruction.op0_kind == MEMORY:
        address = effective_address(state, instruction)
        for offset in range(0, size, 8):
            _store(state, address, offset, new[offset // 8], 8)
    else:
        raise UnreadableError("it uses a register that gmid does not model")
