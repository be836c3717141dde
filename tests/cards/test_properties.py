"""Seeded fuzzing: any text gives a model or a short message, and any layout the same values."""

import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gmid

DECK = """title
.param a=0.1 f(x)='x*2' b={f(a)+0.3}
.option tnom=25
.lib tt
.if (a > 0)
.subckt s d g params: c=1
.model n.1 nmos (level=44 vto=b*c lot/gauss 1m lmax=1u
+ tox=5n nsub=1e17 vfb=-1 ) ; note
.model n.2 ako:n.1 lmin=1u lmax=2u
.ends
.endif
.endl
model p ekv { 1: type=p wmin=1u }
"""
PIECES = [*"\n +*=(){}'\",;$!\\/.-e0µ\x1b²", "1e999", ".lib ", ".inc ", "pdk.lib", ".else", "type"]
EDITS = st.tuples(st.integers(0, len(DECK)), st.integers(0, 6), st.sampled_from(["", *PIECES]))


@settings(max_examples=300)
@given(edits=st.lists(EDITS, max_size=4), device=st.sampled_from(["nmos", "pmos", "n"]))
def test_a_damaged_deck_gives_a_model_or_a_message(load, edits, device):
    text = DECK
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    message = ""
    with warnings.catch_warnings(action="ignore", category=gmid.GmidWarning):
        try:
            load(text, device, corner="tt")
        except gmid.GmidError as error:
            message = str(error)
    assert message.isprintable()
    assert edits or not message


def _combined(operands):
    def join(left, sign, right):
        (a, x), (b, y) = left, right
        return f"({a}){sign}{{{b}}}", {"+": x + y, "-": x - y, "*": x * y}[sign.strip()]

    return st.builds(join, operands, st.sampled_from(["+", " - ", "*", " * "]), operands)


NUMBERS = st.builds(
    lambda digits, suffix: (f"{digits}{suffix[0]}", digits * suffix[1]),
    st.integers(-999, 999),
    st.sampled_from([("", 1), (".0V", 1), ("k", 1000), ("e+003", 1000), ("000m", 1)]),
)
GAPS = st.sampled_from([" ", "\t", ", ", "\n+", " ; x=1\r\n\n* y\n + ", " $ z\n+ ", " \\\n"])


@given(
    values=st.fixed_dictionaries(
        dict.fromkeys(("vto", "bex", "ucex"), st.recursive(NUMBERS, _combined, max_leaves=4))
    ),
    gap=GAPS,
    equals=st.sampled_from(["=", " = ", "=\n+ "]),
)
def test_values_survive_any_layout(load, values, gap, equals):
    text = gap.join(f"{name}{equals}{written}" for name, (written, _) in values.items())
    parameters = load(f".model n nmos level=44{gap}{text}").parameters
    for name, (_, value) in values.items():
        assert parameters[name] == pytest.approx(value, rel=1e-9, abs=0)
