"""The reader of machine code, against the processor running the same code."""

import ctypes
import platform
import shutil
import subprocess

import numpy as np
import pytest

if platform.machine() != "x86_64" or not shutil.which("as"):
    pytest.skip("needs x86-64 and binutils", allow_module_level=True)

from gmid_kernels.dataflow.graph import Graph, UnreadableError
from gmid_kernels.dataflow.samples import Samples
from gmid_kernels.x86 import words
from gmid_kernels.x86.reader import Reader
from gmid_kernels.x86.state import SCRATCH

# Each reads ymm0 to ymm2, rax and rcx, or their copies at [rdi], and leaves ymm0 and rax.
ON_BITS = """
mov eax, ecx; mov al, cl; mov ah, cl; movzx eax, cx; movsx rax, cl; movsxd rax, ecx; cdqe
lea eax, [rax+4*rcx-7]; add eax, ecx; sub rax, rcx; inc eax; dec rax; neg eax; not ax
and al, cl; or rax, -256; xor eax, ecx; andn eax, eax, ecx; shl eax, 5; shr rax, cl; sar eax, 3
shlx rax, rax, rcx; mov ecx, 0x0a05 | bextr eax, eax, ecx; mov ecx, 9 | bzhi rax, rax, rcx
cmp eax, ecx | setl al; cmp rax, rcx | seta al; cmp al, cl | cmovge rax, rcx; test al, cl | setp al
add al, cl | setb al; sub eax, ecx | seto al; bt eax, 7 | setb al; test eax, eax | cmovs eax, ecx
vmovsd xmm0, xmm1, xmm2; vmovss xmm0, xmm1, xmm2; vmovsd xmm0, [rdi+40]; vmovd xmm0, ecx
vmovq rax, xmm1; vmovhpd xmm0, xmm1, [rdi]; vmovlpd xmm0, xmm1, [rdi]; vmovhlps xmm0, xmm1, xmm2
vmovlhps xmm0, xmm1, xmm2; vmovddup ymm0, ymm1; vunpcklpd ymm0, ymm1, ymm2; mov eax, [rdi+6]
vunpckhps ymm0, ymm1, ymm2; vshufpd ymm0, ymm1, ymm2, 6; vpermilpd ymm0, ymm1, 9
vshufps ymm0, ymm1, ymm2, 0x9c; vpshufd ymm0, ymm1, 0x1b; vpshuflw xmm0, xmm1, 0x2d
vpshufhw xmm0, xmm1, 0x72; vpslldq xmm0, xmm1, 3; vpsrldq ymm0, ymm1, 9; vpermq ymm0, ymm1, 0xc9
vpermd ymm0, ymm1, ymm2; vperm2f128 ymm0, ymm1, ymm2, 0x83; vinsertf128 ymm0, ymm1, xmm2, 1
vextracti128 xmm0, ymm1, 1; vbroadcastf128 ymm0, [rdi+32]; vbroadcastss ymm0, xmm1
vpbroadcastw xmm0, xmm2; vpextrb eax, xmm1, 11; vpextrd eax, xmm1, 3; vpinsrd xmm0, xmm1, ecx, 2
vblendpd ymm0, ymm1, ymm2, 5; vpblendd ymm0, ymm1, ymm2, 0x3a; vblendvpd ymm0, ymm1, ymm2, ymm0
vmovmskpd eax, ymm1; vpmovmskb eax, xmm1; vtestpd ymm1, ymm2 | sete al; vpandn ymm0, ymm1, ymm2
vpcmpeqd ymm0, ymm1, ymm1; vpcmpgtd ymm0, ymm1, ymm2; vpaddw ymm0, ymm1, ymm2; vpsllq ymm0, ymm1, 9
vpshufb ymm0, ymm1, ymm2; vpalignr ymm0, ymm1, ymm2, 5; vpunpckhbw xmm0, xmm1, xmm2
vpsrad xmm0, xmm1, 31; vpacksswb ymm0, ymm1, ymm2; vpmovzxwd ymm0, xmm1; vpmovsxdq xmm0, xmm1
"""
# These run on symbols. SSE's keep the upper half of ymm0, which the reader does not model.
ON_DOUBLES = """
vaddsd xmm0, xmm1, xmm2; vsubpd ymm0, ymm1, [rdi+64]; vdivpd xmm0, xmm1, xmm2; mulsd xmm0, xmm2
vmaxsd xmm0, xmm1, xmm2; minpd xmm0, xmm1; vmulpd ymm1, ymm1, ymm1 | vsqrtpd ymm0, ymm1
vhsubpd ymm0, ymm1, ymm2; vaddsubpd xmm0, xmm1, xmm2; vroundsd xmm0, xmm1, xmm2, 9
vfmadd213pd ymm0, ymm1, ymm2; vfnmsub132sd xmm0, xmm1, xmm2; pshufd xmm0, xmm1, 0x4e
vcmpnltpd ymm3, ymm1, ymm2 | vblendvpd ymm0, ymm1, ymm0, ymm3
cmplesd xmm1, xmm2 | andpd xmm0, xmm1 | andnpd xmm1, xmm2 | orpd xmm0, xmm1 | movq xmm0, xmm0
movq rax, xmm1 | movabs rcx, 0x8000000000000000 | xor rax, rcx | movq xmm0, rax
pcmpeqd xmm3, xmm3 | psrlq xmm3, 1 | andpd xmm0, xmm3 | andnpd xmm3, xmm1 | orpd xmm0, xmm3
cmpltsd xmm1, xmm2 | pshufd xmm1, xmm1, 0 | andpd xmm0, xmm1 | pandn xmm1, xmm2 | orpd xmm0, xmm1
cvttsd2si eax, xmm1 | add eax, 3 | cvtsi2sd xmm0, eax
cvttsd2si eax, xmm1 | test al, 1 | setne al | movzx eax, al | cvtsi2sd xmm0, eax
ucomisd xmm1, xmm2 | jbe 1f | addsd xmm0, xmm1 | ucomisd xmm0, xmm2 | ja 2f | 1: mulsd xmm0, xmm2 | 2:
movq rax, xmm1 | test rax, rax | js 1f | movapd xmm0, xmm2 | 1:
xor eax, eax | 1: addsd xmm0, xmm1 | inc eax | cmp eax, 5 | je 2f | ucomisd xmm0, xmm2 | jb 1b | 2:
ucomisd xmm1, xmm2 | seta [rsp-8] | mov byte ptr [rsp-7], 1 | cmp word ptr [rsp-8], 0x101 | je 1f | divsd xmm0, xmm2 | 1:
push rdi | movapd xmm0, xmm1 | call exp@PLT | pop rdi | movq xmm0, xmm0
"""  # noqa: E501
GUARDED = "ucomisd xmm1, xmm2 | jbe 1f | subsd xmm0, xmm2 | 1: addsd xmm0, xmm1"
REFUSED = {"rdtsc": "instruction rdtsc", "call getpid@PLT": "calls", "1: jmp 1b": "runs for over"}


def each(text):
    return [code.strip() for line in text.strip().splitlines() for code in line.split(";")]


CODES = [*each(ON_BITS), *each(ON_DOUBLES), GUARDED, *REFUSED]
BEFORE = "vmovupd ymm0, [rdi] | vmovupd ymm1, [rdi+32] | vmovupd ymm2, [rdi+64]"
BEFORE += " | mov rax, [rdi+96] | mov rcx, [rdi+104]"


@pytest.fixture(scope="module")
def function(tmp_path_factory):
    folder, lines = tmp_path_factory.mktemp("x86"), [".intel_syntax noprefix"]
    for k, code in enumerate(CODES):
        body = f"{BEFORE} | {code} | vmovupd [rdi], ymm0 | mov [rdi+96], rax | vzeroupper | ret"
        lines += [f".globl f{k}", f"f{k}:", *body.split(" | ")]
    (folder / "a.s").write_text("\n".join([*lines, '.section .note.GNU-stack,"",@progbits', ""]))
    for command in ("as a.s -o a.o", "ld -shared a.o -o a.so"):
        subprocess.run(command.split(), cwd=folder, check=True)
    library = ctypes.CDLL(str(folder / "a.so"))
    return lambda code: getattr(library, f"f{CODES.index(code)}")


def natively(function, rows):
    results = np.array(rows)
    for row in results:
        function(ctypes.c_void_p(row.ctypes.data))
    return results


def read(function, cells, graph, samples):
    reader = Reader(graph, samples)
    for k, word in enumerate(cells):
        reader.state.store(SCRATCH + 8 * k, word)
    reader.call(ctypes.cast(function, ctypes.c_void_p).value, [SCRATCH])
    return reader, [reader.state.load(SCRATCH + 8 * k) for k in range(len(cells))]


def on_symbols(function, rows):
    graph = Graph()
    inputs = [graph.input(k, 1) for k in range(rows.shape[1])]
    reader, cells = read(
        function, inputs, graph, Samples(len(rows), dict(zip(inputs, rows.T, strict=True)))
    )
    return inputs, [words.double(graph, cell) for cell in cells[:2]], graph.all_of(reader.guards)


@pytest.mark.parametrize("code", each(ON_BITS))
def test_an_instruction_on_known_bits(function, code):
    rows = np.random.default_rng(0).integers(2**64, size=(6, 14), dtype=np.uint64)
    for row, expected in zip(rows, natively(function(code), rows), strict=True):
        assert read(function(code), row.tolist(), Graph(), Samples(1, {}))[1] == expected.tolist()


@pytest.mark.parametrize("code", each(ON_DOUBLES))
def test_code_that_is_traced_at_some_points_holds_at_others(function, code):
    traced, others = np.random.default_rng(1).uniform(-4, 4, (2, 300, 14))
    inputs, results, holds = on_symbols(function(code), traced)
    samples = Samples(len(others), dict(zip(inputs, others.T, strict=True)))
    assert np.all(samples[holds])
    for result, expected in zip(results, natively(function(code), others).T, strict=False):
        np.testing.assert_allclose(samples[result], expected, 1e-12, 0)


def test_a_branch_that_no_sample_takes_becomes_a_guard(function):
    traced, others = np.random.default_rng(2).uniform(-4, 4, (2, 100, 14))
    traced[:, 4] = traced[:, 8] + 1
    inputs, (result, _), holds = on_symbols(function(GUARDED), traced)
    samples = Samples(len(others), dict(zip(inputs, others.T, strict=True)))
    is_right = np.isclose(samples[result], natively(function(GUARDED), others)[:, 0], 1e-14, 0)
    assert (samples[holds] == is_right).all()
    assert 20 < is_right.sum() < 80


@pytest.mark.parametrize(("code", "reason"), REFUSED.items())
def test_what_cannot_be_read_is_refused_with_its_reason(function, code, reason, monkeypatch):
    monkeypatch.setattr("gmid_kernels.x86.reader.MOST_INSTRUCTIONS", 1000)
    with pytest.raises(UnreadableError, match=reason):
        on_symbols(function(code), np.ones((1, 14)))
