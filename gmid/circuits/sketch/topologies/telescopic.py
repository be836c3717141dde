from gmid.circuits.sketch.sketch import Sketch


def telescopic(c: Sketch) -> None:
    """The pair M1, M2 under the cascodes M3, M4, loaded by the wide-swing mirror M5 to M8.

    M9 is the tail, and M10 biases it.
    """
    tail = c.current("tail")
    c.differential_input()

    c.transistor("M7", "p", "top1 mirror vdd", id=tail / 2, vds=c.drop("M7.vds"))
    c.twin("M8", "M7", "top2 mirror vdd")
    c.transistor("M5", "p", "mirror upper top1", id=tail / 2)
    c.twin("M6", "M5", "out upper top2")
    c.level("upper", beside="vdd")

    c.transistor("M1", "n", "drain1 inp tail", id=tail / 2, vds=c.drop("M1.vds"))
    c.twin("M2", "M1", "drain2 inn tail")
    c.transistor("M3", "n", "mirror lower drain1", id=tail / 2)
    c.twin("M4", "M3", "out lower drain2")
    c.level("lower", beside="tail")

    c.transistor("M9", "n", "tail bias 0", id=tail)
    c.reference("M10", "M9")
    c.slews("M9")
