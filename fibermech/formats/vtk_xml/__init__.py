"""VTK's XML files. VTK reads each single file, with checks before and after.

They are written here, since meshio can mark no active vectors and writes no PolyData, and loading VTK
takes longer than most solves.
"""

from .reading import read, vtk_errors_refused
from .writing import write, xml_chunks, xml_geometry

__all__ = ["read", "vtk_errors_refused", "write", "xml_chunks", "xml_geometry"]
