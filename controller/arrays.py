"""Names for the array types. Docstrings give the shapes in these words:

runs    episodes handled at once; the live engine has one
motes   the site's motes
cells   the places of a finite space, or the support points of a continuum
k       the places a belief weighs: cells or particles
pairs   (run, mote) combinations, such as the motes that are awake in each run
d       dimensions, 1 or 2
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Random = np.random.Generator
