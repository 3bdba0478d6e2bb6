"""A quick, seeded part of the sweep, for the kinds that have no such test elsewhere."""

import pytest

import sweep


@pytest.mark.parametrize("kind", ["fractional", "tumbling", "other-laws", "meshes"])
@pytest.mark.parametrize("seed", range(3))
def test_random_models(kind, seed):
    checks = list(sweep.checks(seed, depth=3, kind=kind, pointwise=False))
    assert checks
    contract = sweep.KINDS[kind].contract
    assert [check for check in checks if check.warned or not check.error <= contract] == []
