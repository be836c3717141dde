"""A size and some biases for each of the kits' parts, and the libraries' lines, written by hand."""

import re
import shutil

from gmid.models.kits import copies, description
from gmid.models.parts import loading
from gmid.models.parts.corners import Corners
from part_bench import Case

KITS = ("gf180", "sky130", "ihp-sg13g2")

# Each family meets each of its corners, and no two families go together.
CORNERS = (Corners(), Corners("ss", "ss", "ff", "ss"), Corners("ff", "ff", "ss", "ff"))
_SKY130 = ("tt", "ss_hl", "ff_lh")
_GF180 = (
    ("res_typical", "mimcap_typical", "moscap_typical", "bjt_typical", "diode_typical"),
    ("res_ss", "mimcap_ff", "moscap_ff", "bjt_ss", "diode_ss"),
    ("res_ff", "mimcap_ss", "moscap_ss", "bjt_ff", "diode_ff"),
)
_IHP_FILES = ("cornerRES", "cornerCAP", "cornerHBT", "cornerDIO")
_IHP = (
    ("res_typ", "cap_typ", "hbt_typ", "dio_tt"),
    ("res_wcs", "cap_bcs", "hbt_wcs", "dio_ss"),
    ("res_bcs", "cap_wcs", "hbt_bcs", "dio_ff"),
)

_SIZES = {
    "gf180": {
        **{"r_width": 1.5e-6, "r_length": 12e-6, "c_width": 12e-6, "c_length": 7e-6},
        **{"area": 4e-12, "pj": 8e-6},
    },
    "sky130": {"w": 2.5, "l": 9.0, "area": 4.0, "perim": 8.0},
    "ihp-sg13g2": {"w": 4e-6, "l": 9e-6, "nx": 2, "a": 3e-12},
}
_IN_AN_N_WELL = ("pplus", "generic_pd", "iso_pw")


def installed(kit):
    return copies.find(description.named(kit)).models


def copied(kit, folder, edit=lambda text: text):
    """A copy of a kit's libraries, each passed through `edit`.

    ngspice reads the includes of all 49 sections of SKY130's, so the copy keeps only a few.
    """
    source, target = installed(kit), folder / "models"
    shutil.copytree(source, target)
    for path in target.rglob("*"):
        if path.suffix in (".spice", ".ngspice", ".lib"):
            path.write_text(edit(path.read_text(encoding="latin-1")), encoding="latin-1")
    if kit == "sky130":
        shutil.copytree(source.parent / "cells", folder / "cells", ignore=_all_but_diodes_and_mos)
        for path in (folder / "cells").glob("cap_var*/*.spice"):
            path.write_text(edit(path.read_text()))
        library = target / "sky130.lib.spice"
        sections = re.findall(r"^\.lib (\w+)\n(.*?)^\.endl", library.read_text(), re.M | re.S)
        kept = (*_SKY130, "ss", "tt_mm")
        library.write_text("".join(f".lib {n}\n{s}.endl\n" for n, s in sections if n in kept))
        for path in (target / "continuous" / "models_fet.spice", *target.glob("rescap/*vpp*")):
            path.write_text("")
        for path in target.glob("corners/**/*.spice"):
            unused = r'^\.include .*(?:fet|sonos|esd|rf\.spice).*(?<!nonfet\.spice")$'
            path.write_text(re.sub(unused, "", path.read_text(), flags=re.M))
    return target


def _all_but_diodes_and_mos(folder, names):
    if folder.endswith("cells"):
        return [name for name in names if not name.startswith(("diode", "cap_var"))]
    return []


def head(kit, folder, corner, mismatch=False):
    """The lines that read the libraries in `folder`, at one of `CORNERS` by its number."""
    if kit == "sky130":
        return [f".lib {folder}/sky130.lib.spice {_SKY130[corner]}{'_mm' * mismatch}"]
    if kit == "gf180":
        return [
            f".include {folder}/design.ngspice",
            *(f".lib {folder}/sm141064.ngspice {section}" for section in _GF180[corner]),
            f".param sw_stat_global=0 sw_stat_mismatch={int(mismatch)}",
        ]
    return [
        f".lib {folder}/{file}.lib {section}{'_mismatch' * (mismatch and 'dio' not in section)}"
        for file, section in zip(_IHP_FILES, _IHP[corner], strict=True)
    ]


def _biases(part, pins, temp):
    name = part.name.lower()
    if part.kind == "resistor":
        is_metal = len(pins) == 2
        return [(0.9, 0.8) if is_metal else (1.2, 0.3, 2.0 * any(n in name for n in _IN_AN_N_WELL))]
    if part.kind == "capacitor":
        return [(1.0, 0.3, 0.0)[: len(pins)], (0.2, 1.1, 0.0)[: len(pins)]]
    if part.kind == "diode":
        return [(0.4 if name == "sc_diode" else 0.8, 0.1), (0.1, 1.5)]
    vbe = 0.64 - 0.002 * (temp - 27)  # for about a microampere, as in a bandgap
    return [(0.0, 0.3, 0.3 + vbe) if "pnp" in name else (1.2, vbe, 0.0, 0.0)]


def cases(kit, temp=27):
    result = []
    for part in description.named(kit).catalogue.parts:
        described = loading.find(kit, part.name)
        sizes = {n: v for n, v in _SIZES[kit].items() if n in described.parameters}
        if "var" in part.name:
            sizes["l"] /= 15
        result += [Case(part.name, sizes, bias) for bias in _biases(part, described.pins, temp)]
    return result
