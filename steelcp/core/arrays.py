"""Names for the kinds of array in use."""

import numpy as np
from numpy.typing import NDArray

Complexes = NDArray[np.complex128]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Integers = NDArray[np.int64]
