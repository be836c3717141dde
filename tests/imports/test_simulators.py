"""Sweeps as simulators write them. Formats other than ngspice's are written here by hand."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gmid
from gmid import cli, fit

pytestmark = pytest.mark.filterwarnings("ignore::gmid.GmidWarning")

FAULTS = Path(__file__).parents[1] / "data" / "faults"
GOOD = np.genfromtxt(FAULTS / "good.csv", delimiter=",", names=True)
SIZE = {"L": "1u", "W": "10u"}
BIASED = {**SIZE, "vds": 0.9}
VGS, ID, GM = GOOD["vgs"], GOOD["id"], GOOD["gm"]
COUNT = len(VGS)
# The second length carries half the current.
LENGTHS = ((1e-6, 1.0), (2e-6, 0.5))


def rows(*columns, mark=","):
    table = np.transpose(np.broadcast_arrays(*columns))
    return "".join(mark.join(f"{value:.9e}" for value in row) + "\n" for row in table)


@pytest.fixture
def write(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def assert_good(path, scales=(1.0,), rtol=1e-9, **options):
    """Both a table and a fit see the reference device, with its current times each scale."""
    wanted = np.outer(scales, ID).ravel()
    data = gmid.open_table(path, **options).dataset
    assert_allclose(data.id.values.ravel(), wanted, rtol=rtol)
    assert_allclose(data.vgs, VGS, rtol=1e-12)
    assert_allclose(data.L, [1e-6, 2e-6][: len(scales)], rtol=1e-12)
    assert_allclose([data.W.item(), data.vds.item(), data.vsb.item()], [1e-5, 0.9, 0], rtol=1e-12)
    assert_allclose(fit.read(path, **options)["id"], wanted, rtol=rtol)


def doubted(table):
    return [text for text in table.findings if text.startswith("Doubt")]


SAMPLES = [
    ("ltspice.txt", BIASED),
    ("xyce.prn", SIZE),
    ("spectre_names.csv", SIZE),
    ("source_dc.txt", {"W": "10u"}),
    ("vbs_jitter.csv", {}),
    ("two_columns.dat", {"columns": "vgs,id", **BIASED}),
]


@pytest.mark.parametrize(("name", "options"), SAMPLES)
@pytest.mark.parametrize(
    "resave",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: f"Sweep of 2 May\n\n{text.upper()}\n\n".encode("utf-8-sig"),
        lambda text: text.lower().replace("\n", "\r\r").encode(),
        lambda text: "\n".join(
            ";".join(line.replace(",", " ").split()).replace(".", ",") for line in text.split("\n")
        ).encode(),
    ],
)
def test_samples_as_people_save_them(write, name, options, resave):
    assert_good(write(name, resave((FAULTS / name).read_text())), **options)


@pytest.mark.parametrize(
    ("titles", "signs"),
    [
        ("V(G,S) V(D,S) -I(VD)", 1),
        ("v(gate)-v(source) v(vd) Ix(x1:DRAIN)", 1),
        ("{VG:DCV0} {V(D)} {ID(X1:M1)}", 1),
        ("I0.M0:vgs I0.M0:vds I0.M0:d", -1),
        ("/g /d VD:p", -1),
        ('VS("/g") VS("/d") IS("/M0/D")', 1),
        ('OS("/M0","vgs") OS("/M0","vds") OS("/M0","ids")', 1),
        ("@vgs[dc] @vds[dc] vds#branch", 1),
    ],
)
@pytest.mark.parametrize("mark", ",\t ")
def test_names_of_signals(write, titles, signs, mark):
    text = titles.replace(" ", mark) + "\n" + rows(signs * VGS, signs * 0.9, signs * ID, mark=mark)
    assert_good(write("a.txt", text), **SIZE)


@pytest.mark.parametrize(
    "titles", ["Id(M1),I(Vd),Ig(M1),Is(M1)", "M0:ids,M0:id,M0:d,VD:p", "i(vd),i(vdd),Die X,Die Y"]
)
def test_the_channels_current_comes_first(write, titles):
    text = f"vgs,{titles}\n" + rows(VGS, ID, -ID - 1e-9, ID + 2e-9, 0)
    assert_good(write("a.csv", text), **BIASED)


def test_a_damaged_first_row_is_no_title(write):
    with pytest.raises(gmid.GmidError, match="line 1: vgs = 'n/a'"):
        fit.read(write("a.dat", "n/a,1e-9\n" + rows(VGS, ID)), columns="vgs,id", **BIASED)


def test_a_unit_is_not_a_transistor(write):
    assert_good(write("a.csv", "vgs,Id(M1) (mA)\n" + rows(VGS, ID * 1e3)), **BIASED)
    with pytest.raises(gmid.GmidError, match="unit of the column"):
        gmid.open_table(write("a.csv", "vgs,Id(milliamps)\n" + rows(VGS, ID)), **BIASED)


def test_a_set_bias_takes_the_sign_of_a_pmos(write):
    path = write("p.txt", "vgs\tId(M1)\n" + rows(-VGS, -ID, mark="\t"))
    assert_good(path, **BIASED)
    assert fit.read(path, **BIASED).polarity == "pmos"


def test_one_of_two_transistors(write):
    path = write("a.csv", "vgs,M0:ids,M1:ids\n" + rows(VGS, ID, 2 * ID))
    with pytest.raises(gmid.GmidError, match="M0:ids and M1:ids"):
        gmid.open_table(path, **BIASED)
    assert_good(path, columns="m1:*=-", **BIASED)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-le"])
def test_ltspice_steps(write, encoding):
    text = "v1\tId(M1)\n" + "".join(
        f"Step Information: Vds=900m Lch={k}µ  (Run: {k}/2)\n" + rows(VGS, ID / k, mark="\t")
        for k in (1, 2)
    )
    path = write("a.txt", text.encode(encoding))
    with pytest.raises(gmid.GmidError, match="steps Lch"):
        fit.read(path, columns="v1=vgs", **SIZE)
    assert_good(path, [1, 0.5], columns="v1=vgs,lch=L", W="10u")
    write("a.txt", text.replace("Lch", "L").encode(encoding))
    assert_good(path, [1, 0.5], columns="vgs,id", W="10u")


def test_xyce_steps(write):
    body = "".join(f"{n} {VGS[n]} {ID[n] * k}\n" for _, k in LENGTHS for n in range(COUNT))
    path = write("a.cir.prn", f"Index V(G) ID(M1)\n{body}End of Xyce(TM) Parameter Sweep\n")
    with pytest.raises(gmid.GmidError, match=r"\.res"):
        fit.read(path, **BIASED)
    write("a.cir.res", "STEP M1:L\n0 1.0e-06\n1 2.0e-06\nEnd of Xyce(TM) Parameter Sweep\n")
    assert_good(path, [1, 0.5], W="10u", vds=0.9)


def test_cadence_pairs():
    table = gmid.open_table(FAULTS / "cadence_pairs.csv", W="10u", vds=0.9)
    assert_allclose(table.dataset.gm.sel(L=1e-6).values.ravel(), GM, rtol=1e-12)
    assert_allclose(table.lookup("id", L="2u", vgs=1), 0.00017505, rtol=1e-9)
    assert "Note: the curves' X is read as vgs." in table.findings


def test_other_layouts_of_curves(write):
    names = [f"/M0/D (L={length},vds=900m)" for length, _ in LENGTHS]
    pairs, expected = rows(VGS, ID, VGS, ID / 2), {"scales": [1, 0.5], "W": "10u"}
    for quote in ("", '"'):
        titles = ",".join(f"{quote}{name} {axis}{quote}" for name in names for axis in "XY")
        assert_good(write("a.csv", f"{titles}\n{pairs}"), **expected)
    assert_good(write("a.csv", f"vgs,{','.join(names)}\n" + rows(VGS, ID, ID / 2)), **expected)
    titles = f"{names[0]} Y,{names[1]} Y,note,{names[1]} X,{names[0]} X\n"
    assert_good(write("a.csv", titles + rows(ID, ID / 2, 7, VGS, VGS)), **expected)
    head = [",;".join([cell] * 2) for cell in ("X, Y", "Re, Re", "vgs, I", "V, A")]
    head = "".join(f";{line}\n" for line in ("Version, 1, 0", ",;".join(names), *head))
    assert_good(write("a.vcsv", head + pairs), **expected)


def test_output_curves_are_against_vds(write):
    titles = ",".join(f"id (vgs={vgs}) {axis}" for vgs in (0.6, 0.8) for axis in "XY")
    path = write("a.csv", f"{titles}\n" + rows(VGS, np.tanh(VGS) / 1e5, VGS, np.tanh(VGS) / 1e4))
    axes = gmid.open_table(path, **SIZE).axes
    assert (axes["vgs"].tolist(), axes["vds"].tolist()) == ([0.6, 0.8], VGS.tolist())


@pytest.mark.parametrize("x", [GM / ID, np.linspace(25, 9, COUNT), ID, VGS * 1e-6])
@pytest.mark.parametrize("name", ["id", "ft"])
def test_curves_that_are_not_against_a_voltage(write, x, name):
    path = write("a.csv", f"{name} (L=1e-06) X,{name} (L=1e-06) Y\n" + rows(x, ID))
    with pytest.raises(gmid.GmidError, match="not against a voltage"):
        gmid.open_table(path, W="10u", vds=0.9)


def raw_header(name, variables, points, flags="real", more=""):
    listed = "".join(f"\t{n}\t{v}\n" for n, v in enumerate(variables))
    return (
        f"Title: t\nDate: today\nPlotname: {name}\nFlags: {flags}\n"
        f"No. Variables: {len(variables)}\nNo. Points: {points:<9}\n{more}Variables:\n{listed}"
    )


def raw_values(*columns):
    lines = rows(*columns, mark="\n\t").replace("\n\t", "|").splitlines()
    return "Values:\n" + "".join(f"{n}\t{r}\n".replace("|", "\n\t") for n, r in enumerate(lines))


def raw_binary(*columns, dtype="<f8"):
    return b"Binary:\n" + np.transpose(np.broadcast_arrays(*columns)).astype(dtype).tobytes()


@pytest.mark.parametrize("flag", ["", "fastaccess", "double", "text"])
def test_ltspice_raw(write, flag):
    variables = ["vg\tvoltage", "V(d)\tvoltage", "Id(M1)\tdevice_current"]
    flags, command = f"real forward stepped {flag}", "Command: Linear Technology LTspice XVII\n"
    head = raw_header("DC transfer characteristic", variables, 2 * COUNT, flags, command)
    columns = [np.tile(VGS, 2), np.full(2 * COUNT, 0.9), np.r_[ID, ID / 2]]
    narrow = "<f8" if flag == "double" else "<f4"
    points = np.rec.fromarrays(columns, formats=["<f8", narrow, narrow])
    data = points.tobytes()
    if flag == "fastaccess":
        data = b"".join(points[name].tobytes() for name in points.dtype.names)
    content = f"{head}Binary:\n".encode("utf-16-le") + data
    if flag == "text":
        content = (head + raw_values(*columns)).replace("\n", "\r\n").encode("utf-16-le")
    path = write("a.raw", content)
    with pytest.raises(gmid.GmidError, match=r"\.log"):
        gmid.open_table(path, **SIZE)
    write("a.log", "Circuit: t\n\n.step l=1e-006\n.step l=2e-006\n".encode("utf-16-le"))
    assert_good(path, [1, 0.5], rtol=1e-7, W="10u")


def xyce_raw():
    variables = ["sweep\tvoltage", "V(G)\tvoltage", "VD#branch\tcurrent"]
    name = "Step Analysis: Step 1 of 2 params:  name = L value = {}  DC transfer characteristic"
    return [
        (raw_header(name.format(length), variables, COUNT), (VGS, VGS, -ID * scale))
        for length, scale in LENGTHS
    ]


def test_xyce_raw(write):
    content = b"".join(head.encode() + raw_binary(*columns) for head, columns in xyce_raw())
    assert_good(write("a.out", content), [1, 0.5], W="10u", vds=0.9)


@pytest.mark.parametrize("binary", [True, False])
def test_spectre_raw(write, binary):
    variables = ["dc\tV", "d\tV plot=0 grid=0", "M0:ids\tA plot=0 grid=0"]
    head = raw_header("DC Analysis `dc': VG:dc = (200 mV -> 1 V)", variables, COUNT)
    values = raw_binary(VGS, 0.9, ID, dtype=">f8") if binary else raw_values(VGS, 0.9, ID).encode()
    assert_good(
        write("a.raw", head.replace("Variables:\n", "Variables:").encode() + values), **SIZE
    )


def psf_text(grouped=False):
    point = '"dc" {}\n"group" 0.9\n{}\n' if grouped else '"dc" {}\n"d" 0.9\n"M0:ids" {}\n'
    return (
        'HEADER\n"PSFversion" "1.00"\n"analysis type" "dc"\n"temp" 8.5e+01\n'
        '"analysis description" "DC Analysis `dc\': vgs = (0.2 -> 1)"\n'
        'TYPE\n"V" FLOAT DOUBLE PROP(\n"units" "V"\n)\n'
        'SWEEP\n"dc" "sweep" PROP(\n"units" "V"\n"grid" 1\n)\nTRACE\n'
        + ('"group" GROUP 2\n' if grouped else "")
        + '"d" "V"\n"M0:ids" "A" PROP(\n"units" "A"\n)\nVALUE\n'
        + "".join(map(point.format, VGS, ID))
        + "END\n"
    )


@pytest.mark.parametrize("grouped", [False, True])
def test_psf_text(write, grouped):
    path = write("dc.dc", psf_text(grouped))
    assert_good(path, **SIZE)
    assert gmid.open_table(path, **SIZE).axes["temp"].tolist() == [85]


RAW = (FAULTS / "ngspice_bsim4_parts.raw").read_bytes()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (RAW[:-100], "ends after 110 of 111 points"),
        (RAW[:-1] + b"\x7e", "is damaged"),
        (RAW[:400], "damaged raw file"),
        (RAW[2000:], "damaged raw file"),
        (RAW.replace(b"Points: 111", b"Points: 110"), "more data than its header says"),
        (RAW.replace(b"Points: 111", b"Points: 99999999999"), "ends after 111"),
        (RAW.replace(b"Variables: 27", b"Variables: 26"), "does not list its 26"),
        (RAW.replace(b"Variables: 27", b"Variables: 99999"), "limit of 10,000 vectors"),
        (RAW.replace(b"DC transfer characteristic", b"Transient Analysis"), "no DC sweep"),
        (RAW + RAW + RAW.replace(b"[gmbs]", b"[gbs]"), "Only some plots"),
        ((xyce_raw()[0][0] + raw_values(*xyce_raw()[0][1])[:-2]).encode(), "cut short"),
        (psf_text()[:-20].encode(), "cut short"),
        (b"\0\0\x04\0\0\0\0\x15PSFversion\0\0", "binary PSF"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_results(write, content, message):
    with pytest.raises(gmid.GmidError, match=message):
        gmid.open_table(write("a.raw", content))


def test_a_large_file_is_refused_unread(write):
    path = write("a.raw", RAW)
    os.truncate(path, 2**30 + 1)
    with pytest.raises(gmid.GmidError, match="limit of 1024 MiB"):
        gmid.open_table(path)


WHOLE = {
    "a.raw": RAW,
    "b.raw": "".join(head + raw_values(*columns) for head, columns in xyce_raw()).encode(),
    "c.dc": psf_text().encode(),
    "d.txt": b"vgs\tId(M1)\nStep Information: L=1u (Run: 1/1)\n0.5\t1e-6\n0.6\t2e-6\n",
    **{name: (FAULTS / name).read_bytes() for name in ("cadence_pairs.csv", "lifted_source.mdm")},
}


@pytest.mark.parametrize("name", WHOLE)
@given(st.lists(st.tuples(st.integers(0, 1200), st.integers(0, 7)), max_size=3), st.booleans())
def test_flipped_bits_raise_only_gmid_errors(write, name, flips, cut):
    content = bytearray(WHOLE[name])
    for position, bit in flips:
        content[position % len(content)] ^= 1 << bit
    path = write(name, bytes(content[: flips[0][0]] if cut and flips else content))
    lacking = {"b.raw": ("W", "vds"), "c.dc": SIZE, "a.raw": (), "lifted_source.mdm": ()}
    options = {key: BIASED[key] for key in lacking.get(name, ("W", "vds"))}
    try:
        table = gmid.open_table(path, **options)
    except gmid.GmidError:
        return
    assert all(np.isfinite(table.dataset[name]).all() for name in table.quantities)


@pytest.mark.parametrize(
    ("name", "at", "expected"),
    [
        (
            "ngspice_psp_parts.txt",
            {"L": "0.13u", "vgs": 0.6, "vds": 0.6},
            {"ft": 27.63e9, "cgg": 16.24e-15, "cgd": 6.08e-15, "cdd": 9.34e-15},
        ),
        (
            "ngspice_bsim4_parts.raw",
            {"L": "0.28u", "vgs": 0.9, "vds": 1.2},
            {
                "ft": 15.74e9,
                "cgg": 5.937e-15,
                "cgd": 0.751e-15,
                "cdd": 4.387e-15,
                "cds": -1.705e-15,
            },
        ),
    ],
)
def test_parts_are_added(name, at, expected):
    table = gmid.open_table(FAULTS / name)
    found = table.lookup(list(expected), **at)
    assert_allclose([found[key] for key in expected], list(expected.values()), rtol=5e-4)
    assert {"vdsat", "vt"} <= set(table.quantities)


def capacitances(write, prefix, **columns):
    titles = ",".join(prefix.format(name) for name in ("id", *columns))
    path = write("a.csv", f"vgs,{titles}\n" + rows(VGS, ID, *columns.values()))
    return gmid.open_table(path, **BIASED)


def test_parts_are_not_added_twice(write):
    totals = {"cgg": GOOD["cgg"], "cgs": GOOD["cgs"], "cgd": GOOD["cgd"]}
    for prefix, held in (("M0:{}", 0), ("{}", 5e-15)):
        parts = {"covlgs": 3.7e-15, "covlgd": 3.7e-15, "cjd": 5e-15}
        data = capacitances(write, prefix, **totals, **parts, cdd=GOOD["cgd"] + held).dataset
        assert_allclose(data.cgg.values.ravel(), GOOD["cgg"], rtol=1e-9)
        assert_allclose(data.cdd.values.ravel(), GOOD["cgd"] + 5e-15, rtol=1e-9)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({}, "without overlap"),
        ({"cgdo": 3e-15}, "only part of the overlap of cgg"),
        ({"cgdo": 3e-15, "cgso": 3e-15, "cdd": GOOD["cgs"] / 1e3}, "no junction capacitance"),
    ],
)
def test_missing_parts_are_doubts(write, parts, message):
    assert message in " ".join(doubted(capacitances(write, "@m1[{}]", cgg=GOOD["cgg"], **parts)))


def test_multiplier_column():
    assert_good(FAULTS / "multiplier_column.csv", rtol=5e-5)
    found = gmid.open_table(FAULTS / "multiplier_column.csv").lookup("id_w", L="1u", gm_id=15)
    assert_allclose(found, 1.435, rtol=5e-4)


@pytest.mark.parametrize(
    ("name", "title", "options"),
    [
        ("a.csv", "MULT", BIASED),
        ("a.csv", "@m1[m]", BIASED),
        ("a.csv", "index", {"m": 4, **BIASED}),
        ("M2_w10um_l1um_m4.csv", "index", {"vds": 0.9}),
        ("W10uL1uM4.csv", "index", {"vds": 0.9}),
        ("mult4_w10um_l1um.csv", "index", {"vds": 0.9}),
        ("w10u_l1u_m7.csv", "index", {"vds": 0.9, "m": 4}),
        ("w10u_l1u_m7.csv", "m", {"vds": 0.9}),
    ],
)
def test_multipliers_wherever_given(write, name, title, options):
    assert_good(write(name, f"vgs,id,{title}\n" + rows(VGS, 4 * ID, 4)), **options)


def test_a_name_that_may_not_give_a_multiplier(write):
    with pytest.warns(gmid.GmidWarning, match="M2 .* not taken as a multiplier"):
        assert_good(write("M2.csv", "vgs,id\n" + rows(VGS, ID)), **BIASED)


@pytest.mark.parametrize("m", [0, -2, 2.5, np.nan])
def test_a_multiplier_is_a_count(write, m):
    with pytest.raises(gmid.GmidError, match="not a positive whole number"):
        gmid.open_table(write("a.csv", "vgs,id,m\n" + rows(VGS, ID, m)), **BIASED)


def test_an_export_is_not_divided_again(tmp_path):
    gmid.open_table(FAULTS / "good.csv").save(tmp_path / "w10u_l1u_m4.csv")
    assert_good(tmp_path / "w10u_l1u_m4.csv")


def test_multiplier_and_fingers_of_a_struct(tmp_path):
    fields = {"L": 1.0, "W": 10.0, "VGS": VGS, "VDS": 0.9, "ID": 4 * ID}
    for own, options in (({"M": 4.0, "NFING": 5.0}, {}), ({}, {"m": 4, "nf": 5})):
        scipy.io.savemat(tmp_path / "a.mat", {"nch": fields | own})
        data = gmid.open_table(tmp_path / "a.mat", **options).dataset
        assert_allclose(data.id.values.ravel(), ID, rtol=1e-12)
        assert data.attrs["nfing"] == 5


@pytest.mark.parametrize(
    ("name", "title", "options"),
    [("a.csv", "ng", {}), ("a_nf5.csv", "index", {}), ("a.csv", "index", {"nf": 5})],
)
def test_fingers_wherever_given(write, name, title, options):
    path = write(name, f"vgs,id,{title}\n" + rows(VGS, ID, 5))
    table = gmid.open_table(path, **BIASED, **options)
    assert (table.dataset.attrs["nfing"], table.axes["W"].item()) == (5, 1e-5)
    for finger in (fit.read(table), fit.read(path, **BIASED, **options)):
        assert_allclose([finger["W"], finger["id"]], [[2e-6] * COUNT, ID / 5], rtol=1e-9)


def test_the_multiplier_in_the_name_of_an_mdm(write):
    array = FAULTS / "array_w10u_l1u_m20.mdm"
    assert_allclose(fit.read(array).select(vgs=0.6).current, [0.00059993 / 20], rtol=1e-12)
    one, whole = fit.sekv(array), fit.sekv(write("whole_w10u_l1u.mdm", array.read_text()))
    assert_allclose(one.fitted["ispec"], whole.fitted["ispec"] / 20, rtol=1e-5)


@pytest.mark.parametrize("name", ["starred_rows.csv", "numbered_rows.csv"])
@pytest.mark.parametrize("mark", ",\t ")
@pytest.mark.parametrize("columns", [None, "-,L,W,vgs,vds,id"])
def test_labels_are_not_comments(write, name, mark, columns):
    head, _, *body = (FAULTS / name).read_text().replace(",", mark).splitlines(keepends=True)
    path = write("a.txt", "".join([head, "# a remark, on 2 rows\n", *body]))
    assert len(gmid.open_table(path, columns=columns).axes["vgs"]) == 24
    assert len(fit.read(path, columns=columns)) == 24


def test_rows_that_are_commented_out_are_counted(write):
    path = write("a.csv", "vgs,id\n" + rows(VGS, ID) + "#1.05,4e-4\n")
    with pytest.warns(gmid.GmidWarning, match="1 of its rows are marked as comments"):
        assert_good(path, **BIASED)


@pytest.mark.parametrize(
    "edits",
    [
        {},
        {"vg ": "gate ", "vd ": "vds "},
        {" G S ": " 2 3 ", " D S ": " 1 3 ", " S GROUND": " 3 GROUND"},
        {"B GROUND SMU4 0.1 CON 0": "B S SMU4 0.1 CON -0.5", "VAR vb 0": "VAR vb -0.5"},
        {"vd V D S": "vds V D GROUND", "CON 1.0": "CON 1.5", "vd 1.0": "vds 1.5"},
        {"CON 1.0": "SYNC 1 0.5 vs", " ICCAP_VAR vd 1.0\n": ""},
    ],
)
def test_mdm_voltages_lie_between_their_nodes(write, edits):
    text = (FAULTS / "lifted_source.mdm").read_text()
    for old, new in edits.items():
        text = text.replace(old, new)
    path = write("a.mdm", text)
    for data in (fit.read(path), gmid.open_table(path).axes):
        assert_allclose(
            [data[name][0] for name in ("vgs", "vds", "vsb")], [0.6, 1, 0.5], rtol=1e-12
        )


@given(st.integers(0, 2**32 - 1), st.sampled_from([1e-9, 3e-6, 5e-5, 4e-4]))
def test_jitter_is_put_on_the_nodes(write, seed, size):
    vds, vgs = (values.ravel() for values in np.meshgrid([0.3, 0.9], VGS, indexing="ij"))
    noise = np.random.default_rng(seed).uniform(-size, size, (2, len(vgs)))
    text = "vgs,vds,vbs,id\n" + rows(vgs, vds + noise[0], noise[1] - 0.2, np.tile(ID, 2))
    axes = gmid.open_table(write("a.csv", text), **SIZE).axes
    assert (axes["vds"].tolist(), axes["vsb"].tolist()) == ([0.3, 0.9], [0.2])


def test_a_fine_sweep_is_not_jitter(write):
    path = write("a.csv", "vgs,id\n" + rows(0.5 + VGS / 1e3, ID))
    assert len(gmid.open_table(path, **BIASED).axes["vgs"]) == COUNT


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("info diode_sweep.csv", "diode-connected"),
        ("lookup ltspice.txt id", "does not give L, W or vds"),
        ("fit ltspice.txt --model sekv", "does not give vds, W or L"),
        ("convert absent.txt a.h5 --set L=1u", "absent.txt: no such file"),
        ("size good.csv --vbs 0.1", "vsb = -vbs"),
        ("lookup good.csv --vbs 0.1", "vsb = -vbs"),
        ("info ltspice.txt --set VBS=-0.1", "vsb = -vbs"),
        ("fit ltspice.txt --tox 4n --set vbs=-0.1", "vsb = -vbs"),
        ("info multiplier_column.csv --set m=2", "gives m itself"),
        ("lookup xyce.prn id --L 1u --vgs 0.6 --set L=1u --set w=10u", ""),
        ("fit two_columns.dat --model sekv --columns vgs,id --W 10u --L 1u --vds 0.9", ""),
        ("fit ltspice.txt --model sekv --set W=10u --set L=1u --set vds=0.9", ""),
    ],
)
def test_commands(command, message, monkeypatch, capsys):
    monkeypatch.chdir(FAULTS)
    assert cli.run(command.split()) in ((1, 2) if message else (0,))
    assert message in capsys.readouterr().err


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and a limit on address space")
def test_memory_follows_the_file():
    script = f"""
import resource, gmid
path = {str(FAULTS / "good.csv")!r}
gmid.open_table(path)
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 2**26, size + 2**26))
gmid.open_table(path)
"""
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
