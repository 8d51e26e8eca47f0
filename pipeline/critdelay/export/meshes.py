"""Surfaces as mesh files."""

from pathlib import Path

import numpy as np

from critdelay.stitch.shapes import Surface

MESH_ENDINGS = (".ply", ".stl", ".vtk")


def joined(surfaces: list[Surface]) -> Surface:
    """One mesh that holds them all."""
    starts = np.cumsum([0, *(len(surface.omega) for surface in surfaces[:-1])])
    return Surface(
        np.concatenate([surface.delays for surface in surfaces]),
        np.concatenate([surface.omega for surface in surfaces]),
        np.concatenate([s.triangles + start for s, start in zip(surfaces, starts, strict=True)]),
    )


def write_mesh(surfaces: list[Surface], path: Path) -> None:
    """PLY and VTK keep omega at each vertex; STL has no place for it."""
    import meshio

    mesh = joined(surfaces)
    cells = [("triangle", mesh.triangles.astype(np.int32))]
    # Version 4.2 is the VTK format that old readers take as well as new ones.
    form = "vtk42" if path.suffix == ".vtk" else path.suffix[1:]
    meshio.write(path, meshio.Mesh(mesh.delays, cells, {"omega": mesh.omega}), form, binary=True)
