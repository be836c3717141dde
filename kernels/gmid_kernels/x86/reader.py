"""Run machine code on symbols, along the paths that some sample points take.

Where the samples part at a branch, both ways are run, and they merge into selects where they meet.
Where all go one way, that becomes a guard: the graph holds only for points that pass every guard.
"""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from iced_x86 import FlowControl, Mnemonic, OpKind

from gmid_kernels.dataflow.graph import Graph, Node, UnreadableError
from gmid_kernels.dataflow.samples import Samples
from gmid_kernels.x86 import floating, integer, library, operands, vector, words
from gmid_kernels.x86.flow import Code, Function
from gmid_kernels.x86.operands import Instruction
from gmid_kernels.x86.state import ARGUMENTS, RAX, RSP, SCRATCH, Process, State
from gmid_kernels.x86.words import Choice, Word

MOST_INSTRUCTIONS = 2_000_000

_STACK = 2 * SCRATCH
_NAMES = {number: name.lower() for name, number in vars(Mnemonic).items() if name.isupper()}
_OF_VECTORS = vector.INSTRUCTIONS | floating.INSTRUCTIONS
_BY_NAME = integer.INSTRUCTIONS | _OF_VECTORS | {f"v{n}": run for n, run in _OF_VECTORS.items()}
_HANDLERS = {number: _BY_NAME[name] for number, name in _NAMES.items() if name in _BY_NAME}
_RETURNED = -1


class Reader:
    def __init__(
        self, graph: Graph, samples: Samples, externals: Mapping[int, library.External] = {}
    ) -> None:
        """`externals` has the functions outside the code, beside those of the C library."""
        self._graph, self._samples, self._externals = graph, samples, dict(externals)
        self.state = State(graph, Process(), np.ones(samples.count, bool))
        self.state.registers[RSP] = _STACK
        self.guards: list[Node] = []
        self._codes: dict[tuple[int, int], Code] = {}
        self._functions: dict[int, Function] = {}
        self._budget = MOST_INSTRUCTIONS

    def call(self, address: int, integers: Sequence[Word], doubles: Sequence[Node] = ()) -> Word:
        """Call a C function, and return the integer that it does. A double is left in `state`."""
        state = self.state
        for register, word in zip(ARGUMENTS, integers, strict=False):
            state.registers[register] = word
        for register, number in enumerate(doubles):
            state.vectors[register] = [number, 0, 0, 0]
        span = state.process.span(address)
        self._code = self._codes.get(span) or self._codes.setdefault(span, Code(*span))
        self.state = self._run(state, address)
        return self.state.registers[RAX]

    def concrete(self, word: Word) -> int:
        """The value that most samples give it. A guard excludes the others."""
        word = words.of_bits(int, word)
        while type(word := self.state.settled(word)) is Choice:
            holds = np.mean(self._samples[word.condition]) >= 0.5
            self._guard(self.state, word.condition if holds else ~word.condition)
        return int(word)

    def _guard(self, state: State, condition: Node) -> None:
        # Without the path it is cheaper, and excludes only what no sample does on any path.
        is_general = np.all(self._samples[condition])
        self.guards.append(condition if is_general else condition | ~self._graph.all_of(state.path))
        state.learn(condition)

    def _run(self, state: State, entry: int) -> State:
        if entry not in self._functions:
            self._functions[entry] = Function(self._code, entry)
        function, depth = self._functions[entry], len(state.path)
        integer.push(state, 0)
        waiting = {entry: [state]}
        while True:
            address = min(waiting, key=lambda own: function.rank.get(own, np.inf))
            state = self._merged(waiting.pop(address), waiting, depth)
            if address == _RETURNED:
                state.registers[RSP] += 8
                return state
            for target, following in self._run_block(function, address, state):
                waiting.setdefault(target, []).append(following)

    def _merged(self, states: list[State], others: Mapping[int, list[State]], depth: int) -> State:
        """Those that parted last merge first."""
        while len(states) > 1:
            pairs = itertools.combinations(states, 2)
            one, other = max(pairs, key=lambda pair: _shared(*pair))
            states.remove(other)
            start = _shared(one, other)
            mine, theirs = (self._graph.all_of(own.path[start:]) for own in (one, other))
            parted_at = one.path[start]
            if parted_at is ~other.path[start]:
                one.merge(other, parted_at)
                rests = (self._graph.all_of(own.path[start + 1 :]) for own in (one, other))
                either = words.either(parted_at, *rests)
            else:
                one.merge(other, mine if mine.order < theirs.order else ~theirs)
                either = mine | theirs
            one.path = one.path[:start]
            rest = (own for own in itertools.chain(states, *others.values()) if own is not one)
            if start < depth or any(_shared(one, own) == start for own in rest):
                one.path += (either,) if either is not self._graph.true else ()
        return states[0]

    def _run_block(self, function: Function, address: int, state: State) -> list[tuple[int, State]]:
        """The states that leave it, each with where it goes."""
        while True:
            instruction = function.instructions[address]
            self._budget -= 1
            if handler := _HANDLERS.get(instruction.mnemonic):
                handler(state, instruction)
            elif instruction.mnemonic == Mnemonic.CALL:
                state = self._call(state, self._target(state, instruction))
            else:
                return self._jump(function, instruction, state)
            if (address := instruction.next_ip) in function.rank:
                return [(address, state)]

    def _target(self, state: State, instruction: Instruction) -> int:
        if instruction.op0_kind == OpKind.NEAR_BRANCH64:
            return int(instruction.near_branch_target)
        target = state.settled(operands.read(state, instruction, 0))
        if type(target) is not int:
            raise UnreadableError("it jumps to an address that varies")
        return target

    def _call(self, state: State, address: int) -> State:
        if self._code.start <= address < self._code.end:
            return self._run(state, address)
        if address not in self._externals:
            self._externals[address] = library.external(address)
        self._externals[address](state)
        return state

    def _jump(
        self, function: Function, instruction: Instruction, state: State
    ) -> list[tuple[int, State]]:
        flow, name = instruction.flow_control, _NAMES[instruction.mnemonic]
        if self._budget < 0:
            raise UnreadableError(f"it runs for over {MOST_INSTRUCTIONS:,} instructions")
        if flow == FlowControl.RETURN:
            return [(_RETURNED, state)]
        if flow == FlowControl.CONDITIONAL_BRANCH:
            ways = instruction.near_branch_target, instruction.next_ip
            return self._branch(state, integer.holds(state, name[1:]), *ways)
        if name != "jmp":
            raise UnreadableError(f"it has the instruction {name}, which gmid does not know")
        target = self._target(state, instruction)
        if not self._code.start <= target < self._code.end:
            return [(_RETURNED, self._call(state, target))]
        function.add_jump(instruction.ip, target)
        return [(target, state)]

    def _branch(
        self, state: State, condition: Node, taken: int, passed: int
    ) -> list[tuple[int, State]]:
        if (known := state.knows(condition)) is not None:
            return [(taken if known else passed, state)]
        holds = self._samples[condition]
        count = np.count_nonzero(holds & state.active)
        if count in (0, np.count_nonzero(state.active)):
            self._guard(state, condition if count else ~condition)
            return [(taken if count else passed, state)]
        return [(taken, state.fork(condition, holds)), (passed, state.fork(~condition, ~holds))]


def _shared(one: State, other: State) -> int:
    """For how many conditions their paths agree."""
    pairs = enumerate(zip(one.path, other.path, strict=False))
    return next((k for k, (a, b) in pairs if a is not b), min(len(one.path), len(other.path)))
