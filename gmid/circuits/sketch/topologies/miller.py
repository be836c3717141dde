from gmid.circuits.sketch.sketch import Sketch


def miller(c: Sketch) -> None:
    """A five-transistor first stage M1 to M5, then M6 over the source M7. M8 biases M5 and M7.

    Cc compensates it, through a resistor that moves the right-half-plane zero to infinity.
    """
    tail, second = c.current("tail"), c.current("second")
    c.differential_input()
    c.v["out"] = c.vdd / 2

    output = c.transistor("M6", "p", "out first vdd", id=second)
    if not c.is_fixed("M3"):
        c.v["mirror"] = c.v["first"]  # equal drains leave no systematic offset
    c.transistor("M3", "p", "mirror mirror vdd", id=tail / 2)
    c.twin("M4", "M3", "first mirror vdd")
    c.transistor("M1", "n", "mirror inn tail", id=tail / 2)
    c.twin("M2", "M1", "first inp tail")

    c.transistor("M5", "n", "tail bias 0", id=tail)
    c.reference("M8", "M5")
    if c.is_fixed("M7"):
        c.transistor("M7", "n", "out bias2 0", id=second)
        c.reference("M9", "M7")
    else:
        c.transistor("M7", "n", "out bias 0", id=second, like="M5")

    c.resistor("Rz", "first zero", 1 / output["gm"])
    c.capacitor("Cc", "zero out", c.load * c.choose("Cc/CL", 0.1, 30.0, usual=(0.2, 1.0)))
    c.slews("M5", into="Cc")
    c.slews("M7")
