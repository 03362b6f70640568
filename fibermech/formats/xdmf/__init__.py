"""XDMF 2 and 3, with inline, binary or HDF5 data.

meshio misreads or rejects most forms of polylines in XDMF, and VTK's reader does not report missing data.
"""

from .reading import read
from .writing import heavy_name, write, write_geometry, write_series

__all__ = ["heavy_name", "read", "write", "write_geometry", "write_series"]
