"""The SSE and AVX instructions that move, shuffle and mask, and those on integers."""

import operator
from collections.abc import Callable

from iced_x86 import OpKind

from gmid_kernels.x86 import words
from gmid_kernels.x86.integer import Handler
from gmid_kernels.x86.operands import Instruction, is_vector, read_vector, write, write_vector
from gmid_kernels.x86.state import State
from gmid_kernels.x86.words import Word, joined, of_bits, signed, split

Vector = list[Word]
Shuffle = Callable[[Vector, Vector, int], Vector]
"""Takes the elements of both sources, and the immediate."""

_SIZES = {"b": 1, "w": 2, "d": 4, "q": 8}


def sources(state: State, instruction: Instruction) -> tuple[Vector, Vector, int]:
    """The last two operands that are no immediate, and the immediate. SSE's first is its result."""
    last, immediate = instruction.op_count - 1, 0
    if instruction.op_kind(last) == OpKind.IMMEDIATE8:
        last, immediate = last - 1, instruction.immediate8
    b = read_vector(state, instruction, last)
    return read_vector(state, instruction, last - 1) if last else b, b, immediate


def _whole(size: int, shuffle: Shuffle) -> Handler:
    def run(state: State, instruction: Instruction) -> None:
        a, b, immediate = sources(state, instruction)
        if size < 8:
            a, b = split(a, size), split(b, size)
        write_vector(state, instruction, joined(shuffle(a, b, immediate), size))

    return run


def _by_halves(size: int, shuffle: Shuffle, used_bits: int = 0) -> Handler:
    """Each 128 bits are shuffled alone. The lower uses up so many bits of the immediate."""
    count = 16 // size

    def halves(a: Vector, b: Vector, immediate: int) -> Vector:
        lower = shuffle(a[:count], b[:count], immediate)
        if len(a) <= count:
            return lower
        return lower + shuffle(a[count:], b[count:], immediate >> used_bits)

    return _whole(size, halves)


def _picked(elements: Vector, immediate: int) -> Vector:
    return [elements[immediate >> (2 * k) & 3] for k in range(4)]


def _move(state: State, instruction: Instruction) -> None:
    write_vector(state, instruction, read_vector(state, instruction, 1))


def _move_low(size: int, *, keeps_rest: bool) -> Handler:
    """From memory or to it, and with `keeps_rest` between registers too, only the low element."""

    def run(state: State, instruction: Instruction) -> None:
        last = instruction.op_count - 1
        low = words.part(read_vector(state, instruction, last)[0], 0, size)
        if not (keeps_rest and is_vector(instruction, 0) and is_vector(instruction, last)):
            write_vector(state, instruction, [low])
            return
        rest = split(read_vector(state, instruction, last - 1), size)[1:]
        write_vector(state, instruction, joined([low, *rest], size))

    return run


def _move_half(half: int) -> Handler:
    def run(state: State, instruction: Instruction) -> None:
        a, b, _ = sources(state, instruction)
        if is_vector(instruction, 0):
            write_vector(state, instruction, [a[0], b[0]] if half else [b[0], a[1]])
        else:
            write_vector(state, instruction, [b[half]])

    return run


def _extract(size: int) -> Handler:
    def run(state: State, instruction: Instruction) -> None:
        source, place = read_vector(state, instruction, 1), size * instruction.immediate8 % 16
        write(state, instruction, words.part(source[place // 8], place % 8, size))

    return run


def _extract_half(state: State, instruction: Instruction) -> None:
    start = 2 * (instruction.immediate8 & 1)
    write_vector(state, instruction, read_vector(state, instruction, 1)[start : start + 2])


def _inserted(a: Vector, b: Vector, place: int) -> Vector:
    return [b[0] if k == place % len(a) else element for k, element in enumerate(a)]


def _blended(a: Vector, b: Vector, immediate: int) -> Vector:
    return [b[k] if immediate >> (k % 8) & 1 else a[k] for k in range(len(a))]


def _halves_picked(a: Vector, b: Vector, immediate: int) -> Vector:
    both, controls = a + b, (immediate & 15, immediate >> 4)
    return [0 if c & 8 else both[2 * (c & 3) + k] for c in controls for k in range(2)]


def _by_indices(indices: Vector, elements: Vector, _: int) -> Vector:
    return [of_bits(lambda k: elements[k % len(elements)], index) for index in indices]


def _bytes_picked(elements: Vector, indices: Vector, _: int) -> Vector:
    return [of_bits(lambda k: 0 if k & 0x80 else elements[k & 15], index) for index in indices]


def _sign(state: State, word: Word, size: int = 8) -> Word:
    return of_bits(lambda bits: bits >> (8 * size - 1), state.settled(word))


def _blend_by_sign(state: State, instruction: Instruction) -> None:
    last = instruction.op_count - 1
    if last == 1:  # SSE's mask is in xmm0
        a, b, masks = (*sources(state, instruction)[:2], state.vectors[0][:2])
    else:
        a, b, masks = (read_vector(state, instruction, k) for k in (1, 2, 3))
    conditions = (words.truth(state.graph, _sign(state, mask)) for mask in masks)
    write_vector(state, instruction, list(map(words.choice, conditions, b, a)))


def _signs(size: int) -> Handler:
    def run(state: State, instruction: Instruction) -> None:
        signs = [_sign(state, x, size) for x in split(read_vector(state, instruction, 1), size)]
        mask = of_bits(lambda *bits: sum(bit << k for k, bit in enumerate(bits)), *signs)
        write(state, instruction, mask)

    return run


def _test_signs(state: State, instruction: Instruction) -> None:
    graph = state.graph
    a, b = (
        [words.truth(graph, _sign(state, word)) for word in read_vector(state, instruction, k)]
        for k in range(2)
    )
    known = {
        "e": graph.all_of(~(x & y) for x, y in zip(a, b, strict=True)),
        "b": graph.all_of(x | ~y for x, y in zip(a, b, strict=True)),
    }
    state.flags = lambda code: known.get(code, graph.unknown)


def _has_one_source(instruction: Instruction) -> bool:
    last = instruction.op_count - 1
    return is_vector(instruction, last) and (
        instruction.op_register(last) == instruction.op_register(last - 1)
    )


def _unless_one_source(handler: Handler, word: int) -> Handler:
    """Of a register with itself, the result is `word` whatever it held."""

    def run(state: State, instruction: Instruction) -> None:
        if _has_one_source(instruction):
            write_vector(state, instruction, [word] * 4)
        else:
            handler(state, instruction)

    return run


def _bitwise(operation: Callable[[int, int], int]) -> Handler:
    def run(state: State, instruction: Instruction) -> None:
        a, b, _ = sources(state, instruction)
        pairs = zip(map(state.settled, a), map(state.settled, b), strict=True)
        write_vector(state, instruction, [words.bitwise(operation, *pair) for pair in pairs])

    return run


def _on_integers(size: int, function: Callable[[int, int], int]) -> Handler:
    """`function` takes a signed element of each source."""

    def element(x: int, y: int) -> int:
        return function(signed(x, size), signed(y, size)) % (1 << (8 * size))

    return _whole(size, lambda a, b, _: [of_bits(element, *x) for x in zip(a, b, strict=True)])


def _shift(size: int, function: Callable[[int, int], int]) -> Handler:
    """By an immediate."""

    def shifted(_: Vector, b: Vector, count: int) -> Vector:
        return [of_bits(lambda x: function(x, count) % (1 << (8 * size)), own) for own in b]

    return _whole(size, shifted)


def _pack(size: int) -> Handler:
    """Elements of twice `size` bytes, saturated."""
    most = (1 << (8 * size - 1)) - 1

    def narrowed(bits: int) -> int:
        return max(-most - 1, min(most, signed(bits, 2 * size))) % (1 << (8 * size))

    def run(state: State, instruction: Instruction) -> None:
        a, b, _ = sources(state, instruction)
        ordered = [word for k in range(0, len(a), 2) for word in (*a[k : k + 2], *b[k : k + 2])]
        elements = [of_bits(narrowed, element) for element in split(ordered, 2 * size)]
        write_vector(state, instruction, joined(elements, size))

    return run


def _widen(source: int, target: int, *, has_sign: bool) -> Handler:
    def widened(bits: int) -> int:
        return signed(bits, source) % (1 << (8 * target)) if has_sign else bits

    def run(state: State, instruction: Instruction) -> None:
        elements = split(read_vector(state, instruction, 1), source)[: 32 // target]
        write_vector(state, instruction, joined([of_bits(widened, x) for x in elements], target))

    return run


def _broadcast(size: int) -> Handler:
    def run(state: State, instruction: Instruction) -> None:
        element = words.part(read_vector(state, instruction, 1)[0], 0, size)
        write_vector(state, instruction, joined([element] * (8 // size), size) * 4)

    return run


def _interleaved(start: int) -> Shuffle:
    """`start` is 0 for the sources' lower halves, and 1 for the upper."""

    def shuffle(a: Vector, b: Vector, _: int) -> Vector:
        count = len(a) // 2
        return [own[start * count + k] for k in range(count) for own in (a, b)]

    return shuffle


def _named(names: str, handler: Handler) -> dict[str, Handler]:
    return dict.fromkeys(names.split(), handler)


_WIDENINGS = ("bw", "bd", "bq", "wd", "wq", "dq")

INSTRUCTIONS: dict[str, Handler] = {
    "zeroupper": lambda state, instruction: None,  # the code never reads them again
    **_named("movapd movaps movupd movups movdqa movdqu", _move),
    **{"movsd": _move_low(8, keeps_rest=True), "movss": _move_low(4, keeps_rest=True)},
    **{"movq": _move_low(8, keeps_rest=False), "movd": _move_low(4, keeps_rest=False)},
    **_named("movlpd movlps", _move_half(0)),
    **_named("movhpd movhps movlhps", _move_half(1)),
    "movhlps": _whole(8, lambda a, b, _: [b[1], a[1]]),
    "movddup": _by_halves(8, lambda _, b, __: [b[0], b[0]]),
    **_named("unpcklpd punpcklqdq", _by_halves(8, _interleaved(0))),
    **_named("unpckhpd punpckhqdq", _by_halves(8, _interleaved(1))),
    **_named("unpcklps punpckldq", _by_halves(4, _interleaved(0))),
    **_named("unpckhps punpckhdq", _by_halves(4, _interleaved(1))),
    "shufpd": _by_halves(8, lambda a, b, k: [a[k & 1], b[k >> 1 & 1]], 2),
    "permilpd": _by_halves(8, lambda _, b, k: [b[k & 1], b[k >> 1 & 1]], 2),
    "shufps": _by_halves(4, lambda a, b, k: _picked(a, k)[:2] + _picked(b, k)[2:]),
    **_named("pshufd permilps", _by_halves(4, lambda _, b, k: _picked(b, k))),
    "pshuflw": _by_halves(2, lambda _, b, k: _picked(b, k) + b[4:]),
    "pshufhw": _by_halves(2, lambda _, b, k: b[:4] + _picked(b[4:], k)),
    "pshufb": _by_halves(1, _bytes_picked),
    "palignr": _by_halves(1, lambda a, b, k: (b + a + [0] * k)[k : k + 16]),
    **{"punpcklbw": _by_halves(1, _interleaved(0)), "punpckhbw": _by_halves(1, _interleaved(1))},
    **{"punpcklwd": _by_halves(2, _interleaved(0)), "punpckhwd": _by_halves(2, _interleaved(1))},
    "pslldq": _by_halves(1, lambda _, b, k: ([0] * k + b)[:16]),
    "psrldq": _by_halves(1, lambda _, b, k: (b + [0] * k)[k:]),
    **_named("permq permpd", _whole(8, lambda _, b, k: _picked(b, k))),
    **_named("permd permps", _whole(4, _by_indices)),
    **_named("perm2f128 perm2i128", _whole(8, _halves_picked)),
    **_named("insertf128 inserti128", _whole(8, lambda a, b, k: a[:2] + b if k else b + a[2:])),
    **_named("extractf128 extracti128", _extract_half),
    **_named("broadcastf128 broadcasti128", _whole(8, lambda _, b, __: b + b)),
    **{"broadcastsd": _broadcast(8), "broadcastss": _broadcast(4), "extractps": _extract(4)},
    **{f"pbroadcast{letter}": _broadcast(size) for letter, size in _SIZES.items()},
    **{f"pextr{letter}": _extract(size) for letter, size in _SIZES.items()},
    **{f"pinsr{letter}": _whole(size, _inserted) for letter, size in _SIZES.items()},
    **{"blendpd": _whole(8, _blended), "pblendw": _whole(2, _blended)},
    **_named("blendps pblendd", _whole(4, _blended)),
    **{"blendvpd": _blend_by_sign, "testpd": _test_signs},
    **{"movmskpd": _signs(8), "movmskps": _signs(4), "pmovmskb": _signs(1)},
    **_named("andpd andps pand", _bitwise(operator.and_)),
    **_named("andnpd andnps pandn", _bitwise(lambda a, b: ~a & b)),
    **_named("orpd orps por", _bitwise(operator.or_)),
    **_named("xorpd xorps pxor", _unless_one_source(_bitwise(operator.xor), 0)),
    **{
        f"pcmpeq{letter}": _unless_one_source(
            _on_integers(size, lambda x, y: -(x == y)), words.ONES
        )
        for letter, size in _SIZES.items()
    },
    **{f"pcmpgt{x}": _on_integers(size, lambda x, y: -(x > y)) for x, size in _SIZES.items()},
    **{f"padd{letter}": _on_integers(size, operator.add) for letter, size in _SIZES.items()},
    **{f"psub{letter}": _on_integers(size, operator.sub) for letter, size in _SIZES.items()},
    **{f"psll{letter}": _shift(_SIZES[letter], operator.lshift) for letter in "wdq"},
    **{f"psrl{letter}": _shift(_SIZES[letter], operator.rshift) for letter in "wdq"},
    "psrad": _shift(4, lambda bits, count: signed(bits, 4) >> count),
    **{"packsswb": _pack(1), "packssdw": _pack(2)},
    **{
        f"pmov{kind}x{a}{b}": _widen(_SIZES[a], _SIZES[b], has_sign=kind == "s")
        for kind in "sz"
        for a, b in map(tuple, _WIDENINGS)
    },
}
