"""The blocks of a function, in an order in which each comes after those that lead to it."""

import ctypes

from iced_x86 import Decoder, FlowControl

from gmid_kernels.dataflow.graph import UnreadableError
from gmid_kernels.x86.operands import Instruction

_GOES_ON = (FlowControl.NEXT, FlowControl.CALL, FlowControl.INDIRECT_CALL)
_DIRECT = (FlowControl.CONDITIONAL_BRANCH, FlowControl.UNCONDITIONAL_BRANCH)


class Code:
    """The machine code between two addresses."""

    def __init__(self, start: int, end: int) -> None:
        self.start, self.end = start, end
        self._decoder = Decoder(64, ctypes.string_at(start, end - start), ip=start)

    def decoder(self, address: int) -> Decoder:
        if not self.start <= address < self.end:
            raise UnreadableError("it jumps out of its own code")
        self._decoder.position, self._decoder.ip = address - self.start, address
        return self._decoder


class Function:
    def __init__(self, code: Code, entry: int) -> None:
        self._code, self._entry = code, entry
        self.instructions: dict[int, Instruction] = {}
        self.rank: dict[int, int] = {}
        """For the first address of each block, its place in reverse postorder."""
        self._leaders = {entry}
        self._targets: dict[int, list[int]] = {}
        """For the address of each jump, where it leads."""
        self._discover(entry)

    def add_jump(self, source: int, target: int) -> None:
        """One through a table, which shows its targets only as it runs."""
        if target not in self._targets[source]:
            self._targets[source].append(target)
            self._leaders.add(target)
            self._discover(target)

    def _discover(self, start: int) -> None:
        waiting = [start]
        while waiting:
            address = waiting.pop()
            decode = self._code.decoder(address).decode
            while address not in self.instructions:
                instruction = self.instructions[address] = decode()
                if (flow := instruction.flow_control) in _GOES_ON:
                    address = instruction.next_ip
                    continue
                targets = [instruction.near_branch_target] if flow in _DIRECT else []
                if flow == FlowControl.CONDITIONAL_BRANCH:
                    targets.append(instruction.next_ip)
                self._targets[address] = targets
                self._leaders.update(targets)
                waiting += targets
        self._order()

    def _successors(self, address: int) -> list[int]:
        while address not in self._targets:
            address = self.instructions[address].next_ip
            if address in self._leaders:
                return [address]
        return self._targets[address]

    def _order(self) -> None:
        finished, seen = [], {self._entry}
        stack = [(self._entry, iter(self._successors(self._entry)))]
        while stack:
            for target in stack[-1][1]:
                if target not in seen:
                    seen.add(target)
                    stack.append((target, iter(self._successors(target))))
                    break
            else:
                finished.append(stack.pop()[0])
        self.rank = {address: place for place, address in enumerate(reversed(finished))}
