"""What tells a table file from any other, without loading HDF5."""

from gmid.errors import FileError, InputError

NATIVE_SUFFIXES = (".h5", ".hdf5", ".nc")
SIGNATURE = b"\x89HDF\r\n\x1a\n"
UNFINISHED = b"gmidpart"
"""Stands in for the signature until a table is whole, so that no HDF5 reader opens it."""


class BadTableError(InputError, FileError):
    """A file that is not a whole table of a format that this gmid reads."""
