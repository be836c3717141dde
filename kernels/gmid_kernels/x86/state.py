"""The registers and the memory on one path through the code."""

from __future__ import annotations

import bisect
import ctypes
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gmid_kernels.dataflow.graph import Graph, Node, UnreadableError
from gmid_kernels.x86 import words
from gmid_kernels.x86.words import Choice, Word

SCRATCH = 1 << 56
"""From here on, addresses are no process's. Their memory starts as zeros."""
RAX, RCX, RDX, RSP, RSI, RDI = 0, 1, 2, 4, 6, 7
ARGUMENTS = (RDI, RSI, RDX, RCX, 8, 9)

Flags = Callable[[str], Node]
"""Whether a condition code, such as `ae`, holds."""


class Process:
    """This process's memory, which is read only where it is mapped."""

    def __init__(self) -> None:
        lines = [line.split(None, 5) for line in Path("/proc/self/maps").read_bytes().splitlines()]
        readable = [fields for fields in lines if fields[1].startswith(b"r")]
        self._spans = [[int(end, 16) for end in fields[0].split(b"-")] for fields in readable]
        self._starts = [start for start, _ in self._spans]

    def span(self, address: int) -> tuple[int, int]:
        start, end = self._spans[bisect.bisect(self._starts, address) - 1]
        if not start <= address < end:
            raise UnreadableError("it reads memory that is not there")
        return start, end

    def word(self, address: int) -> int:
        if address >= SCRATCH:
            return 0
        self.span(address)
        return ctypes.c_uint64.from_address(address).value


class State:
    def __init__(self, graph: Graph, process: Process, active: Any) -> None:
        self.graph, self.process = graph, process
        self.registers: list[Word] = [0] * 16
        self.vectors: list[list[Word]] = [[0] * 4] * 16
        """Each is replaced, never changed, so that copies can share them."""
        self.memory: dict[int, Word] = {}
        """By aligned address, all that has been written."""
        self.flags: Flags = lambda code: graph.unknown
        self.path: tuple[Node, ...] = ()
        """The conditions that lead here."""
        self.facts: dict[Node, bool] = {}
        self.active = active
        """Which samples come this way."""

    def fork(self, condition: Node, holds: Any) -> State:
        """A copy that goes on where `condition` holds, which it does in the samples `holds`."""
        other = State(self.graph, self.process, self.active & holds)
        other.registers, other.vectors = self.registers.copy(), self.vectors.copy()
        other.memory, other.flags, other.facts = self.memory.copy(), self.flags, self.facts.copy()
        other.path = (*self.path, condition)
        other.learn(condition)
        return other

    def learn(self, condition: Node, holds: bool = True) -> None:
        if condition.operation == "not":
            self.learn(condition.operands[0], not holds)
            return
        self.facts[condition] = holds
        if holds and condition.operation == "and":
            for operand in condition.operands:
                self.learn(operand)

    def knows(self, condition: Node) -> bool | None:
        if condition.operation == "not":
            holds = self.facts.get(condition.operands[0])
            return None if holds is None else not holds
        if condition.operation in ("true", "false"):
            return bool(condition.number)
        return self.facts.get(condition)

    def settled(self, word: Word) -> Word:
        """Without the choices that this path has made already."""
        while type(word) is Choice and (holds := self.facts.get(word.condition)) is not None:
            word = word.chosen if holds else word.otherwise
        return word

    def double(self, word: Word) -> Node:
        return word if type(word) is Node else words.double(self.graph, self.settled(word))

    def merge(self, other: State, condition: Node) -> None:
        """Become this where `condition` holds, and `other` elsewhere."""

        def merged(one: list[Word], another: list[Word]) -> list[Word]:
            if one is another:
                return one
            pairs = zip(one, another, strict=True)
            return [a if a is b else words.choice(condition, a, b) for a, b in pairs]

        self.registers = merged(self.registers, other.registers)
        self.vectors = list(map(merged, self.vectors, other.vectors))
        mine, theirs = self.memory.get, other.memory
        changed = [address for address, word in theirs.items() if mine(address) is not word]
        for address in (*changed, *(self.memory.keys() - theirs.keys())):
            self.memory[address] = words.choice(
                condition, self._cell(address), other._cell(address)
            )
        if (flags := self.flags) is not (other_flags := other.flags):
            self.flags = lambda code: words.either(condition, flags(code), other_flags(code))
        self.facts = dict(self.facts.items() & other.facts.items())
        self.active = self.active | other.active

    def _cell(self, address: int) -> Word:
        word = self.memory.get(address)
        return self.process.word(address) if word is None else word

    def load(self, address: int, size: int = 8) -> Word:
        place = address & 7
        if place + size > 8:
            cells = [self._cell(address - place + 8 * k) for k in (0, 1)]
            return words.joined([*words.split(cells, 1)[place : place + size], *[0] * 7], 1)[0]
        word = self._cell(address - place)
        return word if size == 8 else words.part(self.settled(word), place, size)

    def store(self, address: int, word: Word, size: int = 8) -> None:
        place = address & 7
        if place + size > 8:
            for k in range(size):
                self.store(address + k, words.part(word, k, 1), 1)
        elif size == 8:
            self.memory[address] = word
        else:
            cell = self.settled(self._cell(address - place))
            self.memory[address - place] = words.replaced(cell, place, size, word)
