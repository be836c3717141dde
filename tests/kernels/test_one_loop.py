"""The benchmark's baseline shares the kernel's steps, and must keep in step with them."""

import numpy as np

import gmid
from gmid.quantities import AXES
from one_loop import OneLoop


def test_one_loop_gives_what_the_stages_give():
    model = gmid.load_model("epfl500", "nmos").replace(rsh=0, e0=0, theta=0.1, cjswg=1e-10)
    sweep = np.linspace(0.1, 3.3, 11)
    axes = [np.array(axis) for axis in ([-40.0, 85], [1e-5], [5e-7, 2e-6], [0.0, 1], sweep, sweep)]
    op = model.evaluate(**dict(zip(AXES, np.ix_(*axes), strict=True)))
    out = np.empty((len(model.stored), op.id.size))
    OneLoop(model.card).fill(axes, model.stored, out)
    np.testing.assert_allclose(out, [op[name].ravel() for name in model.stored], rtol=1e-9)
