"""Which model a card is for, with which defaults, and what gmid leaves out."""

import pytest

REPORT = {"kp": 50e-6, "tnom": 27, "hdif": 0}
VERILOG_A = {"kp": 150e-6, "tnom": 27, "hdif": 0}


@pytest.mark.parametrize(
    ("head", "polarity", "defaults"),
    [
        *((f".model m pmos level={level}", "pmos", REPORT) for level in (5, 12, 44)),
        *((f".model m pmos level={level}", "pmos", REPORT | {"tnom": 25}) for level in (25, 55)),
        (".model m pmos level=260", "pmos", VERILOG_A),
        (".model m nmos leta=0.2", "nmos", REPORT),
        (".model m ekv26_va type=-1", "pmos", VERILOG_A),
        (".model m EKV_VA", "nmos", {"kp": 150e-6, "tnom": 25, "hdif": 0.5e-6}),
        ("model m ekv type=p", "pmos", REPORT),
    ],
)
def test_dialects(load, head, polarity, defaults):
    model = load(f"{head} vto={0.4 if polarity == 'nmos' else -0.4}", polarity)
    assert model.polarity == polarity
    assert {name: model.parameters[name] for name in defaults} == defaults


def test_process_parameters(load):
    values = load(".model m nmos level=55 tox=10n u0=400").parameters
    assert values["cox"] == pytest.approx(3.453133e-3, rel=1e-6)
    assert values["kp"] == pytest.approx(1.381253e-4, rel=1e-6)


@pytest.mark.parametrize(
    ("card", "name"),
    [
        ("nmos vto=0.5 kp=50u cox=3m tcv=1m", "level 1 has no COX"),
        ("nmos ucrit=1e4 uexp=0.1 nfs=1e11", "level 2"),
        ("nmos level=3", "level 3"),
        ("nmos level=5 vfb=-0.8 phi=0.7 k1=0.7 mu0=400 mus0=500", "BSIM2"),
        ("nmos level=5 k1=0.9 n0=1.2 leta0=0.1", "BSIM2"),
        ("nmos level=44 n0=1 leta0=0.1 e0=1e8", "EKV3"),
        ("nmos level=5 vt=0.7 dnb=1e16", "HSPICE level 5"),
        ("nmos vfb=-0.8 phi=0.7 dl=0.5 muz=500 x2mz=1", "BSIM1"),
        ("nmos level=55 tsi=5e-8 tbox=8e-8 vth0=0.5 voff=0 pclm=1 broken 94 = 1", "B3SOI"),
        ("nmos level=44 e0=1e8 ucrit=5e6 leta=1 weta=1 phif=0.45 gammag=4", "EKV3"),
        ("nmos level=99", "level 99"),
    ],
)
def test_other_models_are_refused_by_name(refused, card, name):
    message = refused(f".model m {card}")
    for part in ("line 1", name, "gmid convert", "--osdi"):
        assert part in message


def test_one_warning_lists_all_that_is_left_out(warned):
    _, message = warned(
        ".model m nmos level=44 leta=0.2 rg=10 rb=0 xl=1u lvto=0.01 pkp=0 scalm=1u gama=1 k1=1"
    )
    assert "ignores RG, XL, LVTO, SCALM (not modelled" in message
    assert "GAMA, K1 (unknown)" in message


def test_harmless_parameters_pass_quietly(load):
    plain = ".model m nmos level=44"
    assert load(f"{plain} update=2.6 js=1u n=1.5 avto=5n xqc=0.4 rlev=3 nqs=0") == load(plain)


@pytest.mark.parametrize(
    ("card", "caveat"),
    [
        ("pmos level=44 vto=0.5", "PMOS with VTO = +0.5"),
        ("ekv_va type=-1 vto=0.5", "PMOS with VTO = +0.5"),
        ("ekv_va type=1 vto=-0.5", "A PMOS needs TYPE = -1"),
        ("ekv_va vto=-0.5", "A PMOS needs TYPE = -1"),
    ],
)
def test_doubtful_signs(warned, card, caveat):
    assert caveat in warned(f".model m {card}")[1]


def test_a_type_that_cannot_be(refused):
    assert "contradicts the card's type, NMOS" in refused(".model m nmos level=260 type=-1")
    assert "must be 1 or n" in refused(".model m ekv_va type=0")
