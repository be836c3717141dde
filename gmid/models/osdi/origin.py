"""Where a flattened device came from: enough to load it again, and to write it in a netlist."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Origin:
    source: str
    """A kit's name, or the path of a library or of a kit's description."""
    device: str
    corner: str | None
    params: dict[str, float]
    own_code: bool
    """Whether its compiled code is the user's choice, which only the user may make again."""

    library: str
    section: str | None
    preamble: list[str] = field(default_factory=list)
    settings: dict[str, float] = field(default_factory=dict)
    """The `.param` values that a netlist needs after the library."""
    mismatch_section: str | None = None
    mismatch_settings: dict[str, float] = field(default_factory=dict)
    master: str = ""
    """The subcircuit or the card that a netlist's line names."""
    letter: str = "x"
    """What that line starts with."""
    terminals: str = "dgsb"
    """In the order of its pins."""
    multipliers: list[str] = field(default_factory=list)

    vdd: float | None = None
    highest_vdd: float | None = None
    lengths: tuple[float, float] | None = None
    widths: tuple[float, float] | None = None
    grid: float | None = None
    copy: str = ""
    """Which copy of a kit it is, in words."""
