"""Generated meshes against closed forms."""

import numpy as np
import pytest

import renewal as rn
from common import UNIT, close
from renewal.shapes import Box, Ellipsoid, Polygon, Sphere

DISC = Sphere([0, 0], 1)


def measures(mesh):
    """The volume over the measure of all targets: the mean time at a very low reactivity."""
    model = rn.Model(mesh, rn.Diffusion(1e12), rn.Reactivity(1))
    return model.absorption_time("uniform").mean(), model.splitting_probability("uniform")


@pytest.mark.parametrize(("dim", "rtol"), [(2, 1e-4), (3, 3e-3)])
@pytest.mark.parametrize(("role", "kind"), [("surfaces", rn.Shell), ("traps", rn.BallTrap)])
def test_a_small_target_in_metres(dim, rtol, role, kind):
    centre = np.full(dim, 3e-6)
    mesh = rn.Mesh.generate(Sphere(centre, 1e-6), **{role: {"core": Sphere(centre, 5e-8)}})
    reactivity = rn.Reactivity(1e-4 if role == "surfaces" else 1e3)
    exact = rn.Model(kind(5e-8, 1e-6, dim), rn.Diffusion(1e-12), reactivity)
    found = exact.replace(geometry=mesh).absorption_time(centre + 1e-6 * np.eye(dim)[0])
    close(found.mean(), exact.absorption_time(1e-6).mean(), rtol)


def test_narrow_escape_from_a_disc():
    half_angle = 0.02
    window = Sphere([np.cos(1), np.sin(1)], 2 * np.sin(half_angle / 2))
    mesh = rn.Mesh.generate(DISC, patches={"window": window})
    time = rn.Model(mesh, rn.Diffusion(1), rn.Reactivity(np.inf)).absorption_time([0, 0])
    close(time.mean(), 0.25 - np.log(np.sin(half_angle / 2)), 3e-4)


def test_each_boundary_gets_its_name():
    outline = Polygon([(0, 0), (0, 2), (1, 2), (1, 1), (3, 1), (3, 0), (0, 0)])
    mesh = rn.Mesh.generate(
        outline,
        size=0.2,
        wall="wall",
        surfaces={"posts": [Box([2, 0.4], [2.2, 0.6]), Sphere([3, 0], 0.2)]},
        patches={"door": Box([-1, 0.5], [0, 1]), "side": Box([0, 1.5], [0.5, 1.9])},
        traps={"pool": Box([1.2, -1], [1.7, 0.5])},
        obstacles=[Sphere([0.5, 1.5], 0.2)],
    )
    sizes = {
        "wall": 10 - 0.4 - 0.5 - 0.4,
        "posts": 0.8 + 0.1 * np.pi,
        "door": 0.5,
        "side": 0.4 + 0.1 * np.pi,
        "pool": 0.25,
    }
    mean, shares = measures(mesh)
    total = sum(sizes.values())
    close(mean, (4 - 0.04 - 0.05 * np.pi) / total, 1e-5)
    close([shares[name] for name in sizes], np.divide(list(sizes.values()), total), 1e-4)


@pytest.mark.parametrize("radii", [(2, 1), (1, 2), (0.6, 1, 0.8)])
def test_ellipsoids_lie_along_their_axes(radii):
    mesh = rn.Mesh.generate(Ellipsoid(np.ones(len(radii)), radii), size=0.3, wall="wall")
    close(np.linalg.norm((mesh.points[mesh.surfaces["wall"]] - 1) / radii, axis=-1), 1, 1e-5)


def test_a_patch_in_3d():
    cap = Sphere([0, 0, 1], 0.5)
    mesh = rn.Mesh.generate(Sphere([0, 0, 0], 1), 0.4, "rest", patches={"cap": cap})
    mean, shares = measures(mesh)
    close([mean, shares["cap"]], [1 / 3, 1 / 16], 1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"size": 1e-6}, "size=1e-06 is not valid"),
        ({"size": -1}, "size=-1 is not valid"),
        ({"surfaces": {"a": Sphere([0, 0, 0], 0.1)}}, "give a 2D shape"),
        ({"surfaces": {"a": Sphere([5, 0], 0.1)}}, "'a' covers no part of the domain"),
        ({"patches": {"a": Sphere([0, 0], 0.1)}}, "'a' covers no part of the boundary"),
        ({"traps": {"a": Sphere([5, 0], 0.1)}}, "'a' covers no part"),
        ({"traps": {"a": Sphere([0, 0], 0.3), "b": Sphere([0.2, 0], 0.3)}}, "overlap"),
        ({"obstacles": [Sphere([0, 0], 2)]}, "leave nothing"),
    ],
)
def test_bad_scenes(arguments, message):
    with pytest.raises(ValueError, match=message):
        rn.Mesh.generate(DISC, **arguments)


@pytest.mark.parametrize(
    "call",
    [
        lambda: Sphere([0], 1),
        lambda: Sphere([0, 0], 0),
        lambda: Ellipsoid([0, 0], [1, 1, 1]),
        lambda: Box([0, 0], [1, 0]),
        lambda: Polygon([(0, 0), (1, 1), (1, 0), (0, 2)]),
        lambda: Polygon([(0, 0), (1, 1), (2, 2)]),
    ],
)
def test_bad_shapes(call):
    with pytest.raises(ValueError, match="is not valid; give"):
        call()


def test_the_wall_as_target():
    time = UNIT.replace(geometry=rn.Mesh.generate(DISC, wall="rim")).absorption_time([0.3, 0.4])
    close(
        time.pdf([0.1, 5]),
        UNIT.replace(geometry=rn.Ball(1, 2)).absorption_time(0.5).pdf([0.1, 5]),
        1e-4,
    )


def test_a_stray_shape_in_a_list_is_named():
    shapes = [Sphere([2, 1], 0.5), Sphere([9, 1], 0.5)]
    for kind in ("surfaces", "traps"):
        with pytest.raises(ValueError, match="shape 1 of the target 'p'"):
            rn.Mesh.generate(Box([0, 0], [4, 2]), **{kind: {"p": shapes}})
    with pytest.raises(ValueError, match=r"obstacles\[1\]"):
        rn.Mesh.generate(Box([0, 0], [4, 2]), obstacles=shapes)
