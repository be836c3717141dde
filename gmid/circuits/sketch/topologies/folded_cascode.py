from gmid.circuits.sketch.sketch import Sketch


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
