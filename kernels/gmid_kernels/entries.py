"""Every kernel that Numba compiles. Naming one here does not import it."""

from gmid_kernels.native.code import Kernel

evaluate = Kernel("the loop over points", "gmid_kernels.drivers.points:ENTRY")
fill = Kernel("the table builder", "gmid_kernels.drivers.grid:ENTRY")
search = Kernel("the search for VGS", "gmid_kernels.drivers.search:ENTRY")
charges = Kernel("the charge solver", "gmid_kernels.normalised:ENTRY")

interpolate = {
    "float32": Kernel("the table interpolator", "gmid_kernels.tables.kernels:OF_FLOAT32"),
    "float64": Kernel("the table interpolator", "gmid_kernels.tables.kernels:OF_FLOAT64"),
}

set_up_osdi = Kernel("the set-up of compiled models", "gmid_kernels.osdi.kernels:SET_UP")
evaluate_osdi = Kernel("the evaluation of compiled models", "gmid_kernels.osdi.kernels:EVALUATE")
evaluate_osdi_lanes = Kernel("the loop over a kit's lanes", "gmid_kernels.osdi_lanes.driver:ENTRY")
evaluate_resident = Kernel("the loop over a kit's lanes", "gmid_kernels.osdi_lanes.resident:ENTRY")

set_up_parts = Kernel("the set-up of a kit's parts", "gmid_kernels.parts.modules:SET_UP")
load_parts = Kernel("the evaluation of a kit's parts", "gmid_kernels.parts.modules:LOAD")
noise_of_parts = Kernel("the noise of a kit's parts", "gmid_kernels.parts.modules:LOAD_NOISE")
load_branches = Kernel("a kit's resistors and capacitors", "gmid_kernels.parts.branches:LOAD")

stamp_compiled = Kernel("the transistors' stamps", "gmid_kernels.circuits.mosfets:COMPILED")
stamp_symmetric = Kernel("the transistors' stamps", "gmid_kernels.circuits.mosfets:SYMMETRIC")
assemble = Kernel("the circuit's matrices", "gmid_kernels.circuits.stamps:ENTRY")
newton = Kernel("Newton's method", "gmid_kernels.circuits.newton:ENTRY")
solve = Kernel("the linear solver", "gmid_kernels.circuits.linear:ENTRY")
respond = Kernel("the AC analysis", "gmid_kernels.circuits.ac:ENTRY")
advance = Kernel("the transient analysis", "gmid_kernels.circuits.transient:ENTRY")
