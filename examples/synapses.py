"""A receptor diffuses in a patch of membrane and is captured by one of three synapses.

Lengths are in µm and times in s. The parameters are illustrative. It needs the extra `mesh`, and
saves synapses.png and, for ParaView, synapses.vtu.
"""

from matplotlib import pyplot

import renewal as rn
from renewal.shapes import Box, Sphere

mesh = rn.Mesh.generate(
    Box([0, 0], [6, 3]),
    traps={
        "near": Sphere([2.0, 2.2], 0.25),
        "sticky": Sphere([3.2, 0.8], 0.25),
        "far": Sphere([5.0, 1.8], 0.4),
    },
    obstacles=[Box([3.6, 1.5], [3.9, 3.0])],
)
loose = rn.Rates(desorption=0.5, absorption=0.1)
model = rn.Model(
    mesh,
    rn.Diffusion(0.1),
    rn.Reactivity(2.0),
    {"near": loose, "sticky": rn.Wait(rn.Gamma(shape=0.5, mean=5.0), absorb=0.8), "far": loose},
)
start = [0.5, 1.5]
time = model.absorption_time(start)
print(f"mean {time.mean():.1f} s, median {time.median():.1f} s")
for name, chance in model.splitting_probability(start).items():
    print(f"{name}: {chance:.1%}")

means = model.absorption_time(mesh.nodes).mean()
mesh.write("synapses.vtu", mean_time=means)
figure, (left, right) = pyplot.subplots(
    1, 2, figsize=(10, 3.2), width_ratios=[3, 2], layout="constrained"
)
rn.plot.field(mesh, means, label="mean time to capture (s)", ax=left)
rn.plot.occupancy(model, start, ax=right)
figure.savefig("synapses.png", dpi=90)
