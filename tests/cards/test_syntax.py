"""One card, written in the many ways that people write it."""

import codecs

import pytest

CLEAN = ".model nch nmos level=44\n+ vto=0.45 kp=200u\n+ e0=90meg xj=0.1u\n"
REST = "kp=200u e0=90meg xj=0.1u"
HEAD = ".model nch nmos level=44"


def test_the_clean_card(load):
    values = load(CLEAN).parameters
    assert [values[name] for name in ("vto", "kp", "e0", "xj")] == [0.45, 2e-4, 9e7, 1e-7]


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.upper(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(" ", "\t"),
        CLEAN.replace(" ", "\xa0"),
        CLEAN.replace("=", " = "),
        CLEAN.replace("=", " "),
        CLEAN.replace("=", "=\n+ "),
        CLEAN.replace("\n+", "\n\n* vto=9\n*+ vto=9\n  +"),
        CLEAN.replace("\n+", " \\\n"),
        CLEAN.replace("\n+", "\n"),
        CLEAN.replace("vto", "vt0").replace("e0=", "eo="),
        CLEAN.replace("0.1u", "0.1µm").replace("0.45", "450mV").replace("200u", "2e-004"),
        CLEAN.replace("0.1u", "1d-7").replace("0.45", "+.45").replace("90meg", "90X"),
        *(CLEAN.replace("\n", f"{mark} it's vto=9\n") for mark in (";", " $", "$", " !", " //")),
        f"{HEAD}\n!=====\n# vto=9\n#com\n+ vto=9\n#endcom\n/* a\n+ vto=9 */\n+ vto=0.45 {REST}",
        f".model nch nmos(level=44,vto=0.45,{REST})",
        f".model nch nmos (level=44 vto=0.45 {REST}",
        f".model nch nmos (\n+ level=44 vto=(0.4 + 0.05) {REST}\n)",
        f"{HEAD} (vto=0.45 {REST})",
        f"{HEAD} vto=0.45 LOT/GAUSS 0.02 DEV=5% avto=DEV/1/GAUSS 12n {REST} dev 1n",
        f".param dev=0.9 lot = 1\n{HEAD} vto=dev/2*lot {REST}",
        f".param a 0.45\n{HEAD} vto=a {REST}",
        f".model old nmos level=44 vto=9 {REST}\n.model nch ako:old nmos (vto=0.45)",
        f"Model of nmos\n{CLEAN}m1 d g 0 0 nch w=1u\n.control\n.model nch pmos\n.endc\n",
        f"{CLEAN}.end\n{HEAD} vto=9",
        f"{CLEAN}.alter\n{HEAD} vto=9",
        f".subckt amp in vdd! params: a=0.45\n{HEAD} vto=a {REST}\n.ends",
        "simulator lang=spectre\nparameters a=450m\nmodel nch ekv type=n vto=a \\\n"
        "  kp=200u e0=90M xj=100n // mega\n",
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        f"* Théodoloz\n{CLEAN}".replace("0.1u", "0.1µ").encode("cp1252"),
    ],
)
def test_variants_give_the_clean_cards_model(load, text):
    assert load(text, "nch") == load(CLEAN)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("+ vto=0,45", "decimal comma"),
        ("+ kp=200 u", "no space before a suffix"),
        ("+ kp=2O0u", "malformed number"),
        ("+ kp=1.5e -3", "malformed number"),
        ("+ rsh=4k7", "malformed number"),
        ("+ vto=0.4.5", "cannot be read"),
        ("+ vto={0.45 kp=1u", "brackets closed"),
        ("+ js=1uvto=0.45", "cannot be read"),
        ("+ vto= kp=1u", "VTO has no value"),
        ("+ vto=0.45 * threshold", "threshold, which is not defined"),
        ("+ kp=-1u", "must be positive"),
        ("+ xj=0.15", "Its unit is m"),
        ("mobility\n+ kp=1u", "cuts the card above in two"),
        (".control", "Close it with .endc"),
        ("#ifdef FAST", "preprocessor"),
        (".model", "needs a name and a type"),
        (".model b ako:c nmos", "AKO needs a card 'c'"),
    ],
)
def test_faults_are_given_with_file_and_line(refused, line, cause):
    message = refused(f"{HEAD}\n* comment\n+ phi=0.9\n\n{line}\n+ leta=0.2")
    assert "pdk.lib, line 5: " in message
    assert cause in message


def test_a_repeated_parameter_takes_its_last_value(warned):
    model, message = warned(f"{HEAD} vto=0.4\n+ vt0=0.6")
    assert model.parameters["vto"] == 0.6
    assert "line 2: VT0 is given again, and replaces 0.4 of line 1" in message


def test_m_is_milli_in_spice(warned):
    model, message = warned(f"{HEAD} tcv=2M ucrit=4M")
    assert (model.parameters["tcv"], model.parameters["ucrit"]) == (2e-3, 4e-3)
    assert "For mega, write MEG" in message


def test_messages_hold_no_control_characters(refused):
    assert len(refused(f"{HEAD} vto=\x1b[2J{'x' * 10_000}")) < 500
