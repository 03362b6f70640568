"""Load paths: one driver for large displacements, buckling, histories and fracture.

`driver.py` runs a stepper, which adds points to a `Record`. `stepping.py` is the general one. `scaling.py` is the quick
one for a linear, brittle network under a growing load.
"""
