"""Names for the array types that signatures use."""

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Complexes = NDArray[np.complexfloating]
Indices = NDArray[np.int64]
