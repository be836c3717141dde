"""The bundled topologies. To make another, copy one, and pass its function to `design`."""

from gmid.circuits.sketch.sketch import Sketch, Topology


def common_source(c: Sketch) -> None:
    """The input M1 under the current source M2, which M3 biases."""
    current = c.current("drain")
    c.v["out"] = c.vdd / 2

    c.transistor("M1", "n", "out inn 0", id=current)
    c.transistor("M2", "p", "out bias vdd", id=current)
    c.reference("M3", "M2")
    c.slews("M2")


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


def folded_cascode(c: Sketch) -> None:
    """The pair M1, M2 folds from the sources M3, M4 into the cascodes M5, M6.

    M7 to M10 are the wide-swing mirror, and M11 is the tail. M12 and M13 bias M11 and M3.
    """
    tail = c.current("tail")
    # With less than half the tail, a cascode would turn off while slewing.
    branch = tail * c.choose("branch/tail", 0.5, 3.0, usual=(0.5, 0.7))
    c.differential_input()

    c.transistor("M9", "n", "low1 mirror 0", id=branch, vds=c.drop("M9.vds"))
    c.twin("M10", "M9", "low2 mirror 0")
    c.transistor("M7", "n", "mirror lower low1", id=branch)
    c.twin("M8", "M7", "out lower low2")

    c.transistor("M3", "p", "fold1 fold_bias vdd", id=branch + tail / 2, vds=c.drop("M3.vds"))
    c.twin("M4", "M3", "fold2 fold_bias vdd")
    c.reference("M13", "M3")
    c.transistor("M5", "p", "mirror upper fold1", id=branch)
    c.twin("M6", "M5", "out upper fold2")

    c.transistor("M1", "n", "fold1 inp tail", id=tail / 2)
    c.twin("M2", "M1", "fold2 inn tail")
    c.transistor("M11", "n", "tail bias 0", id=tail)
    c.reference("M12", "M11")
    c.slews("M11")

    c.level("lower", beside="bias")
    c.level("upper", beside="fold_bias")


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


TOPOLOGIES: dict[str, Topology] = {
    topology.__name__: topology
    for topology in (common_source, ota5t, telescopic, folded_cascode, miller)
}
