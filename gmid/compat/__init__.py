"""A replacement for pygmid's `Lookup`, with its names, its defaults and its micrometres."""

from gmid.compat.lookup import Lookup

__all__ = ["Lookup"]
