"""The bands of distance in which the pairs of cells of two blocks are summarised. means.py says how."""

import numpy as np

SHORTEST_KM = 5e-4
"""Where the first band begins. Cells within a metre of each other are refused as one place, so no pair is nearer."""

LONGEST_KM = 20_100
"""A little over half of the way round the Earth."""

RATIO = 1.25
"""Of a band's end to its beginning. Every distance in a band is then within 12% of its centre."""

TERMS = 10
"""Of the series in each band. At 12% from the centre, they leave an error below 10⁻¹⁰."""

BANDS = int(np.log(LONGEST_KM / SHORTEST_KM) / np.log(RATIO)) + 1
CENTRES = SHORTEST_KM * RATIO ** (np.arange(BANDS) + 0.5)
