from gmid.circuits.sketch.sketch import Sketch


def common_source(c: Sketch) -> None:
    """The input M1 under the current source M2, which M3 biases."""
    current = c.current("drain")
    c.v["out"] = c.vdd / 2

    c.transistor("M1", "n", "out inn 0", id=current)
    c.transistor("M2", "p", "out bias vdd", id=current)
    c.reference("M3", "M2")
    c.slews("M2")
