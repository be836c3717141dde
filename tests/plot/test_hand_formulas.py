import numpy as np
import pytest
from matplotlib.figure import Figure

import gmid


def drawn(**at):
    ax = gmid.plot.hand_formulas("generic180:nmos", ax=Figure().add_subplot(), **at)
    return {line.get_label(): line for line in ax.lines if not line.get_label().startswith("_")}


def value_at(line, ic):
    return np.interp(np.log(ic), np.log(line.get_xdata()), line.get_ydata())


def test_sekv_follows_the_device_and_the_hand_formulas_overshoot(nmos):
    device, simplified, square, weak = drawn().values()
    exact = nmos.evaluate(L="0.18u", W="10u", vgs=np.linspace(0.1, 0.5, 200), vds=0.9)
    assert device.get_ydata().max() == pytest.approx(exact.gm_id.max(), rel=1e-3)
    ic = np.geomspace(0.03, 50, 30)
    misses = [
        abs(value_at(line, ic) / value_at(device, ic) - 1) for line in (simplified, square, weak)
    ]
    assert (misses[0] < 0.25 * np.minimum(*misses[1:])).all()
    assert round(100 * misses[0].max()) == 13  # the figure that the docs give
    assert value_at(square, 1) == pytest.approx(value_at(weak, 1), rel=1e-3)
    assert value_at(square, 1) > 1.6 * value_at(device, 1)


def test_it_shows_one_saturated_device():
    with pytest.raises(gmid.GmidError, match="one device"):
        drawn(L=["1u", "2u"])
    with pytest.raises(gmid.GmidError, match="must be saturated"):
        drawn(vds=0.05)
