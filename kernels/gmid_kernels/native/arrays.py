"""Contiguous arrays, annotated with what `jit.typed` needs: their dtype and their dimensions."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[Any]

Vector = Annotated[_Array, np.dtype(np.float64), 1]
Matrix = Annotated[_Array, np.dtype(np.float64), 2]
Matrices = Annotated[_Array, np.dtype(np.float64), 3]
Flags = Annotated[_Array, np.dtype(np.bool_), 1]
Integers = Annotated[_Array, np.dtype(np.int64), 1]

Places = Annotated[_Array, np.dtype(np.uint32), 1]
"""Indices. They are unsigned, so that no code is spent on counting from the end."""
PlaceRows = Annotated[_Array, np.dtype(np.uint32), 2]
