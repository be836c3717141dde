"""`exp` and `log` for the interpolator. One call into libm would make a whole loop scalar."""

from gmid_kernels.lanes import elementary
from gmid_kernels.lanes.scalar import for_numba

exp, log = for_numba(elementary.exp), for_numba(elementary.log)
