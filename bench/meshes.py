"""Meshes beside NGSolve, and their growth. Run `python bench/meshes.py [peer] [growth]`.

The target is a ball off the centre of an ellipse or ellipsoid. Both contenders use every core.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import renewal as rn

Array = NDArray[np.float64]
TIMES = np.geomspace(0.1, 100, 200)
START = [-0.5, -0.3, 0.1]


def scene(dim: int, unknowns: int) -> rn.Mesh:
    domain = rn.shapes.Ellipsoid([0] * dim, [2, 1.3, 1.1][:dim])
    target = {"target": rn.shapes.Sphere([0.7, 0.2, 0][:dim], 0.5)}
    size = (35 / unknowns) ** 0.5 if dim == 2 else (150 / unknowns) ** (1 / 3)
    size *= (len(rn.Mesh.generate(domain, size, surfaces=target).nodes) / unknowns) ** (1 / dim)
    return rn.Mesh.generate(domain, size, surfaces=target)


def ours(mesh: rn.Mesh, binding: rn.Binding) -> Array:
    model = rn.Model(mesh, rn.Diffusion(1), rn.Reactivity(1), binding)
    return model.absorption_time(START[: mesh.dim]).pdf(TIMES)


def timed(work: Callable[[], Array]) -> tuple[float, Array]:
    begin = time.perf_counter()
    result = work()
    return time.perf_counter() - begin, result


def for_ngsolve(mesh: rn.Mesh) -> object:
    """The same curved triangles."""
    from netgen import meshing
    from ngsolve import H1, GridFunction, Mesh, VectorH1

    corners, cells = np.unique(mesh.cells[:, :3], return_inverse=True)
    flat = meshing.Mesh(dim=2)
    flat.AddPoints(np.pad(mesh.points[corners], [(0, 0), (0, 1)]))
    flat.AddElements(2, flat.AddRegion("fluid", 2), cells.reshape(-1, 3).astype(np.int32))
    facets = np.searchsorted(corners, mesh.surfaces["target"]).astype(np.int32)
    flat.AddElements(1, flat.AddRegion("target", 1), facets)
    result = Mesh(flat)
    middles = {}
    for row, ends in zip(mesh.cells, cells.reshape(-1, 3), strict=True):
        for k in range(3):
            bulge = mesh.points[row[3 + k]] - mesh.points[row[[k, (k + 1) % 3]]].mean(axis=0)
            middles[frozenset(ends[[k, (k + 1) % 3]].tolist())] = bulge
    shift = GridFunction(VectorH1(result, order=2))
    bulges = np.array([middles[frozenset(v.nr for v in edge.vertices)] for edge in result.edges])
    # The value of an edge's own shape function at its middle.
    probe = GridFunction(H1(result, order=2))
    probe.vec.FV().NumPy()[result.nv :] = 1
    height = probe(result(*mesh.points[mesh.cells[0, :2]].mean(axis=0)))
    for k in range(2):
        shift.components[k].vec.FV().NumPy()[result.nv :] = bulges[:, k] / height
    result.SetDeformation(shift)
    return result


def theirs(mesh: object, nodes: int) -> Array:
    """One complex factorisation for each node of a hyperbola, and one hyperbola for each decade."""
    import ngsolve as ng

    with ng.TaskManager():
        space = ng.H1(mesh, order=2, complex=True)
        u, v = space.TnT()
        # Rules of a higher order, as for our own curved cells.
        volume, rim = ng.dx(bonus_intorder=1), ng.ds("target", bonus_intorder=1)
        forms = [ng.grad(u) * ng.grad(v) * volume, u * v * volume, u * v * rim]
        forms[2] += 1e-300 * u * v * ng.dx  # for the same pattern as the others
        parts = [ng.BilinearForm(space, symmetric=True) for _ in forms]
        for part, form in zip(parts, forms, strict=True):
            part += form
        stiffness, mass, contact = (part.Assemble().mat for part in parts)
        load = ng.LinearForm(v * rim).Assemble().vec
        matrix, field, inverse = stiffness.CreateMatrix(), ng.GridFunction(space), None
        pdf = np.empty(TIMES.size)
        for first in (0.1, 1.0, 10.0):
            # Weideman and Trefethen's parameters for a ratio of 10.
            step, scale = 3.3744 / nodes, 0.0887 * nodes / first
            phase = 1j * step * np.arange(nodes + 1) - 1.0236
            points, terms = scale * (1 + np.sin(phase)), scale * np.cos(phase) * step / np.pi
            for k, s in enumerate(points):
                kept = complex((s + 1) / (s + 2))
                matrix.AsVector().data = (
                    stiffness.AsVector() + complex(s) * mass.AsVector() + kept * contact.AsVector()
                )
                if inverse is None:
                    inverse = matrix.Inverse(inverse="sparsecholesky")
                else:
                    inverse.Update()  # keeps the ordering
                field.vec.data = inverse * load
                terms[k] *= field(mesh(*START[:2])) / (s + 2) * (1 if k else 0.5)
            own = (first * 0.999 <= TIMES) & (first * 10.01 >= TIMES)
            pdf[own] = (np.exp(np.outer(TIMES[own], points)) @ terms).real
    return pdf


def peer() -> None:
    import ngsolve

    ngsolve.SetNumThreads(len(os.sched_getaffinity(0)))
    mesh = scene(2, 50_000)
    other, arrays = for_ngsolve(mesh), (mesh.points, mesh.cells, mesh.surfaces)
    first, second = [], []
    for _ in range(3):
        fresh = rn.Mesh(*arrays)
        elapsed, pdf = timed(lambda m=fresh: ours(m, rn.Rates(desorption=1, absorption=1)))
        first.append(elapsed)
        binding = rn.Wait(rn.Gamma(shape=0.5, mean=1), absorb=0.3)
        second.append(timed(lambda m=fresh, b=binding: ours(m, b))[0])
    # The fewest nodes that reach the accuracy promised on a mesh.
    for nodes in range(10, 40, 2):
        elapsed, found = timed(lambda n=nodes: theirs(other, n))
        if (error := abs(found / pdf - 1).max()) < 1e-5:
            break
    assert error < 1e-5
    own = float(np.median(first))
    print(f"{len(mesh.nodes):,} unknowns; the two agree to {error:.0e}.")
    print(f"renewal {own:.2f} s, NGSolve with {3 * (nodes + 1)} factorisations {elapsed:.2f} s")
    print(f"Ratio {elapsed / own:.1f}. A second binding law takes {np.median(second) / own:.1%}.")


def growth() -> None:
    print("| Dimension | Unknowns | pdf | Map of the mean | Peak memory | Change of pdf |")
    print("|---|---|---|---|---|---|")
    for dim, sizes in ((2, (5_000, 50_000, 500_000)), (3, (5_000, 15_000, 50_000))):
        last = None
        for unknowns in sizes:
            mesh = scene(dim, unknowns)
            with tempfile.TemporaryDirectory() as folder:
                Path(folder, "mesh").write_bytes(pickle.dumps(mesh))
                command = [sys.executable, "-W", "ignore", __file__, Path(folder, "mesh")]
                curve, means, peak, pdf = pickle.loads(subprocess.check_output(command))
            change = None if last is None else abs(pdf - last).max() / pdf.max()
            assert change is None or change < 0.02
            last, shown = pdf, "" if change is None else f"{change:.0e}"
            figures = f"{curve:.2f} s | {means:.2f} s | {peak:,.0f} MB | {shown}"
            print(f"| {dim} | {len(mesh.nodes):,} | {figures} |", flush=True)


def alone(path: Path) -> None:
    """One row of `growth`, in a process whose peak memory is its own."""
    mesh, binding = pickle.loads(path.read_bytes()), rn.Rates(desorption=1, absorption=1)
    curve, pdf = timed(lambda: ours(mesh, binding))
    model = rn.Model(mesh, rn.Diffusion(1), rn.Reactivity(1), binding)
    means, _ = timed(lambda: model.absorption_time(mesh.nodes).mean())
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3
    sys.stdout.buffer.write(pickle.dumps((curve, means, peak, pdf)))


if __name__ == "__main__":
    for name in sys.argv[1:] or ["peer", "growth"]:
        {"peer": peer, "growth": growth}.get(name, lambda path=name: alone(Path(path)))()
