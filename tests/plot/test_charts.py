import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import gmid
from gmid import plot, quantities
from gmid.plot import style

BIAS = {"W": 10e-6, "vds": 0.9}


def curves_of(ax):
    return [line for line in ax.lines if len(line.get_xdata()) > 2]


def some_points(line):
    points = line.get_xydata()
    return points[np.isfinite(points).all(axis=1)][10:-1:17]


def solved(model, name, value, **at):
    """The model's operating point where `name` has this value, without any table."""
    vgs = brentq(lambda v: model.evaluate(vgs=v, **at)[name] - value, 0.3, 1.8)
    return model.evaluate(vgs=vgs, **at)


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_chart_shows_the_model_and_its_regions(table, nmos, ax):
    settings = dict(matplotlib.rcParams)
    figures = pyplot.get_fignums()
    assert plot.chart(table, "ft", "gm_id", L="1u", ax=ax) is ax
    for gm_id, ft in some_points(curves_of(ax)[0]):
        assert ft == pytest.approx(solved(nmos, "gm_id", gm_id, L=1e-6, **BIAS).ft, rel=1e-6)
    marks = {line.get_marker(): line.get_xydata()[0] for line in ax.lines[1:]}
    for marker, ic in (("o", 0.1), ("s", 10)):
        exact = solved(nmos, "ic", ic, L=1e-6, **BIAS)
        assert_allclose(marks[marker], (exact.gm_id, exact.ft), rtol=2e-3)
    assert (ax.get_xscale(), ax.get_yscale()) == ("linear", "log")
    assert pyplot.get_fignums() == figures
    assert dict(matplotlib.rcParams) | {"backend": None} == settings | {"backend": None}


@pytest.mark.parametrize(
    ("y", "unit", "value", "tick"),
    [
        ("cgg", "(fF)", 60e-15, "60"),
        ("ft", "(Hz)", 1e8, "100M"),
        ("id_w", "(µA/µm)", 0.1, "0.1"),
        ("vdsat", "(V)", 0.2, "0.2"),
        ("sth", "(A²/Hz)", 1e-24, r"$\mathdefault{10^{-24}}$"),
    ],
)
def test_ticks_agree_with_the_unit(table, ax, y, unit, value, tick):
    plot.chart(table, y, "gm_id", L="1u", ax=ax)
    assert ax.get_ylabel().endswith(unit)
    assert ax.yaxis.get_major_formatter()(value) == tick


def test_every_label_can_be_typeset(figure):
    for name in (*quantities.NAMES, "vstar_ic", "gamma_fom"):
        figure.text(0, 0, style.symbol(quantities.find(name).label))
    figure.draw_without_rendering()
    assert style.symbol("fT·gm/ID") == r"$f_\mathrm{T}\cdot g_\mathrm{m}/I_\mathrm{D}$"


def test_each_width_carries_the_current(table, nmos, ax):
    plot.width(table, id="10u", L="1u", ax=ax)
    assert ax.yaxis.get_major_formatter()(1e-5) == "10"
    for ic, width in some_points(curves_of(ax)[0]):
        at = {"L": 1e-6, "W": width, "nf": np.ceil(width / 100e-6), "vds": 0.9}
        assert solved(nmos, "ic", ic, **at).id == pytest.approx(10e-6, rel=1e-6, abs=0)
    assert [text.get_text() for text in ax.texts[1:]] == ["weak", "moderate", "strong"]


def test_a_diode_has_its_drain_at_its_gate(table, nmos, ax):
    plot.diode(table, L="1u", ax=ax)
    volts = np.linspace(0.2, 1.8, 4001)
    exact = nmos.evaluate(L=1e-6, W=1e-5, vgs=volts, vds=volts)
    current, gm_id = some_points(curves_of(ax)[0]).T
    assert_allclose(gm_id, np.interp(current, exact.id, exact.gm_id), rtol=1e-4)


def test_a_comparison_states_what_differs(table, pmos, ax):
    plot.chart({"N": table, "P": pmos}, "id", "vgs", ax=ax)
    vgs, current = some_points(curves_of(ax)[1]).T
    assert_allclose(current, pmos.evaluate(L=0.18e-6, vgs=vgs, **BIAS).id, rtol=1e-9)
    plot.chart(table, "id", "vgs", L="1u", vds=0.3, ax=ax)
    assert legend_of(ax)[:2] == ["N", "P"]
    assert "L = 1 µm, W = 10 µm, VDS = 300 mV" in legend_of(ax)[2]
    assert len({line.get_color() for line in curves_of(ax)}) == 3
    with pytest.raises(gmid.GmidError, match="another quantity"):
        plot.chart(table, "gm", "vgs", ax=ax)


def test_the_legend_names_a_curve_that_is_out_of_reach(table, ax):
    plot.chart(table, "ft", "L", gm_id=[10, 50], ax=ax)
    assert [entry.endswith("(out of reach)") for entry in legend_of(ax)] == [False, True]


def test_names_stay_text(table, ax, tmp_path):
    plot.chart({"_hidden": table, r"$\bad{$": table}, "id", "vgs", ax=ax)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plot.save(ax, tmp_path / "names.svg")
    drawn = (tmp_path / "names.svg").read_text(encoding="utf-8")
    assert "_hidden</text>" in drawn
    assert r">$\bad{$</text>" in drawn


def test_the_sheet_shows_the_model(table, nmos, figure):
    assert plot.sheet(table, L=["1u", "2u"], temp=50, figure=figure) is figure
    panels = {ax.get_title("left").split(",")[0]: curves_of(ax) for ax in figure.axes}
    assert len(panels) == 12
    against_gm_id = {"Current density": "id_w", "Transit frequency": "ft"}
    against_gm_id |= {"Intrinsic gain": "gm_gds", "Speed × efficiency": "fom"}
    against_gm_id |= {"Saturation voltage": "vdsat", "Thermal noise factor": "gamma"}
    for title, name in (against_gm_id | {"Flicker noise corner": "fco"}).items():
        gm_id, value = some_points(panels[title][1])[3]
        exact = solved(nmos, "gm_id", gm_id, L=2e-6, temp=50, **BIAS)
        assert value == pytest.approx(exact[name], rel=1e-6, abs=0)
    for line, name in zip(panels["Capacitances"], ("cgg", "cgs", "cgd", "cgb"), strict=True):
        vgs, value = some_points(line).T
        assert_allclose(value, nmos.evaluate(L=1e-6, temp=50, vgs=vgs, **BIAS)[name], rtol=1e-9)
        assert name[1:] in line.get_label()
    top = panels["Output curves"][0]
    vds, current = some_points(top).T
    assert top.get_label().endswith("= 1.8 V")
    assert_allclose(current, nmos.evaluate(L=1e-6, W=1e-5, temp=50, vgs=1.8, vds=vds).id, 1e-9)


def test_a_panel_says_what_is_missing(sparse, figure):
    plot.sheet(sparse, figure=figure).draw_without_rendering()
    said = {ax.get_title("left"): ax.texts[0].get_text() for ax in figure.axes if not ax.lines}
    assert said["Transit frequency"] == "No transit frequency\nin this table"
    assert len(said) == 7


def test_a_model_without_flicker_noise_has_a_sheet(nmos, figure, tmp_path):
    axes = {"L": "1u", "W": "10u", "vsb": 0, "temp": 27, "vds": 0.9, "progress": False}
    quiet = gmid.build(nmos.replace(kf=0), tmp_path / "quiet.h5", **axes)
    plot.sheet(quiet, figure=figure).draw_without_rendering()
    assert not curves_of(figure.axes[8])[0].get_ydata().any()
    assert "No sweep of VDS" in figure.axes[10].texts[0].get_text()


def test_an_imported_table_marks_its_estimates(external_data, figure):
    imported = gmid.open_table(external_data / "tables" / "freepdk45_nmos.mat")
    axes = plot.sheet(imported, L="50n", figure=figure).axes
    assert axes[0].get_xlabel().startswith("estimated")
    assert "No thermal noise" in axes[7].texts[0].get_text()
    stored = imported.dataset["id"].sel(L=50e-9, vds=0.5, vsb=0, method="nearest").squeeze()
    drawn = np.interp(stored.vgs, *curves_of(axes[9])[0].get_data())
    assert_allclose(drawn, stored, rtol=1e-6)


def test_the_planes_contours_and_region_are_right(table, ax):
    plot.plane(table, id="50u", minimum={"gm_gds": 150, "ft": "1G"}, maximum={"W": "60u"}, ax=ax)
    drawn = {collection.get_gid(): collection for collection in ax.collections}

    def exact(gm_id, length):
        return table.size(id=50e-6, gm_id=gm_id, L=length, refine=True)

    for name in ("gm_gds", "ft", "W"):
        assert len(drawn[name].levels) >= 3
        for level, path in zip(drawn[name].levels, drawn[name].get_paths(), strict=True):
            middle = path.vertices[len(path.vertices) // 2]
            assert exact(*middle)[name] == pytest.approx(10**level, rel=0.01, abs=0)
    random = np.random.default_rng(0)
    places = np.column_stack([random.uniform(6, 26, 300), random.uniform(0.2e-6, 1.5e-6, 300)])
    point = exact(*places.T)
    margin = np.min([point.gm_gds / 150, point.ft / 1e9, 60e-6 / point.W], axis=0) - 1
    shaded, clear = drawn["targets"].get_paths()[0].contains_points(places), abs(margin) > 0.01
    assert 30 < shaded.sum() < 270
    assert (shaded == (margin > 0))[clear].all()


def test_a_plane_says_what_is_missing_and_what_is_not_met(sparse, ax):
    with pytest.warns(gmid.GmidWarning, match="one width"):
        plot.plane(sparse, minimum={"gm_gds": 1e6}, ax=ax)
    assert legend_of(ax)[0].startswith("No point meets")
    assert "no fT in this table" in [text.get_text() for text in ax.artists[0].get_texts()]


def test_a_bode_plot_crosses_where_the_figures_say(table, pmos, figure):
    spec = {"vdd": 1.8, "cl": "1p", "gbw": "1M", "gain_db": 30}
    amp = gmid.circuits.design("common_source", nmos=table, pmos=pmos, **spec)
    other = amp.check(temp=125).predicted  # unlike a simulation, it cannot pass for the prediction
    gain, phase = plot.bode(amp, other, axes=figure.subplots(2))
    for index, found in enumerate((amp.predicted, other)):
        frequencies, decibels = gain.lines[index].get_data()
        degrees = phase.lines[index].get_ydata()
        assert decibels[0] == pytest.approx(found.gain_db, abs=0.01)
        assert np.interp(found.gbw, frequencies, decibels) == pytest.approx(0, abs=0.01)
        margin = 180 + np.interp(found.gbw, frequencies, degrees)
        assert margin == pytest.approx(found.phase_margin, abs=0.05)


def test_a_failed_save_keeps_the_old_file(ax, tmp_path):
    path = tmp_path / "chart.png"
    path.write_text("old")
    ax.set_title(r"$\bad{$")
    with pytest.raises(ValueError, match="bad"):
        plot.save(ax, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
