"""Results show as tables in a notebook."""

import re

import gmid


def cells(result):
    return re.findall(r"<t[dh] [^>]*>([^<]*)<", result._repr_html_())


def test_a_point_shows_what_it_prints(nmos):
    op = gmid.open_table(nmos).size(gm="1m", gm_id=15, L="0.5u")
    shown = [cell for cell in cells(op) if cell]
    assert " ".join(shown).split() == " ".join(str(op).splitlines()[1:]).split()


def test_a_lookup_has_a_row_for_each_point(nmos):
    found = gmid.open_table(nmos).lookup("L", "gm_id", L=["0.5u", "1u"], gm_id=15)
    assert cells(found) == ["L", "gm/ID", "500 nm", "15 S/A", "1 µm", "15 S/A"]


def test_a_users_name_stays_text(nmos, tmp_path):
    (path := tmp_path / "<i>.lib").write_text(nmos.to_card())
    table = gmid.open_table(gmid.load_model(path))
    for result in (table, table.size(gm="1m", gm_id=15, L="0.5u")):
        assert "&lt;i&gt;" in result._repr_html_()
        assert "<i>" not in result._repr_html_()
