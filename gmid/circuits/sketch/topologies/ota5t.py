from gmid.circuits.sketch.sketch import Sketch


def ota5t(c: Sketch) -> None:
    """The pair M1, M2 with the mirror load M3, M4, on the tail M5, which M6 biases."""
    tail = c.current("tail")
    c.differential_input()

    c.transistor("M3", "p", "mirror mirror vdd", id=tail / 2)
    c.twin("M4", "M3", "out mirror vdd")
    c.transistor("M1", "n", "mirror inp tail", id=tail / 2)
    c.twin("M2", "M1", "out inn tail")

    c.transistor("M5", "n", "tail bias 0", id=tail)
    c.reference("M6", "M5")
    c.slews("M5")
