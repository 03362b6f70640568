"""A part of any size and shape, of a material that was computed once from a periodic cell.

The part is a plate or a solid of quadratic elements, with windows of real fibers in it. It gives its strain rows to the
same solvers as a network does. `analysis/material` makes the material.
"""
