import numpy as np
import pytest

SIZES = ((10e-6, 10e-6), (10e-6, 1.5e-6), (10e-6, 0.7e-6), (10e-6, 0.5e-6), (1e-6, 10e-6))


@pytest.fixture(scope="session")
def measure():
    """Columns as a prober would give them from a model: transfer curves, then output curves."""

    def measure(model, sizes=SIZES, *, vdd=1.8, temps=(27.0,), noise=0.0, seed=1):
        transfer = np.meshgrid(np.linspace(0, vdd, 49), [0.05, vdd / 2, vdd], [0, 0.3, 0.6, 1.0])
        output = np.meshgrid(np.linspace(vdd / 2, vdd, 3), np.linspace(0, vdd, 19), [0.0])
        biases = np.hstack([np.reshape(grid, (3, -1)) for grid in (transfer, output)])
        rows = [(*size, temp, *bias) for size in sizes for temp in temps for bias in biases.T]
        columns = dict(
            zip(("W", "L", "temp", "vgs", "vds", "vsb"), np.transpose(rows), strict=True)
        )
        clean = model.evaluate(**columns).id
        scatter = np.random.default_rng(seed).standard_normal((2, len(clean)))
        return columns | {"id": clean * (1 + noise * scatter[0]) + noise * 1e-10 * scatter[1]}

    return measure
