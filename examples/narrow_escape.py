"""Escape from a ball through a small window, beside its asymptotic formula.

The formula is that of Cheviakov, Ward and Straube, "An asymptotic analysis of the mean first
passage time for narrow escape problems, part II: the sphere". It needs the extra `mesh`, and saves
narrow_escape.png.
"""

import numpy as np
from matplotlib import pyplot

import renewal as rn
from renewal.shapes import Sphere

print("window  mesh     formula")
for radius in (0.05, 0.2):
    window = Sphere([1, 0, 0], radius)
    mesh = rn.Mesh.generate(Sphere([0, 0, 0], 1), patches={"window": window})
    model = rn.Model(mesh, rn.Diffusion(1), rn.Reactivity(np.inf))
    mean = model.absorption_time("uniform").mean()
    formula = np.pi / (3 * radius) * (1 + radius / np.pi * (np.log(2 / radius) - 0.3 - np.log(4)))
    print(f"{radius:<7} {mean:<8.3f} {formula:.3f}")

rn.plot.field(mesh, model.absorption_time(mesh.nodes).mean(), label="mean time to escape")
pyplot.savefig("narrow_escape.png", dpi=90)
