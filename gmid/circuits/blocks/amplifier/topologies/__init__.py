"""The topologies that a specification can name. Each is a function that draws on a `Schematic`."""

from gmid.circuits.blocks.amplifier.topologies import differential, single_ended
from gmid.circuits.blocks.amplifier.topologies.schematic import Topology

TOPOLOGIES: dict[str, Topology] = {
    topology.__name__: topology
    for topology in (
        single_ended.common_source,
        single_ended.ota5t,
        single_ended.symmetrical,
        single_ended.telescopic,
        single_ended.folded_cascode,
        single_ended.miller,
        differential.differential_folded_cascode,
    )
}
