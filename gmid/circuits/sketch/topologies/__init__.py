"""The bundled topologies. To add one, copy a file here, or pass its function to `design`."""

from gmid.circuits.sketch.sketch import Topology
from gmid.circuits.sketch.topologies.common_source import common_source
from gmid.circuits.sketch.topologies.folded_cascode import folded_cascode
from gmid.circuits.sketch.topologies.miller import miller
from gmid.circuits.sketch.topologies.ota5t import ota5t
from gmid.circuits.sketch.topologies.telescopic import telescopic

TOPOLOGIES: dict[str, Topology] = {
    topology.__name__: topology
    for topology in (common_source, ota5t, telescopic, folded_cascode, miller)
}
