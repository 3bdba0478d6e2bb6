"""A quick, seeded part of the sweep, for the kinds that have no such test elsewhere."""

import pytest

import sweep


@pytest.mark.parametrize("kind", ["brinks", "fractional", "tumbling", "other-laws", "meshes"])
@pytest.mark.parametrize("seed", [0, 2, 3])
def test_random_models(kind, seed):
    checks = list(sweep.checks(seed, depth=3, kind=kind, pointwise=False))
    contract = sweep.KINDS[kind].contract
    assert [check for check in checks if not check.error <= contract] == []
    # A time may fall on a ballistic front, where a warning is the contract.
    assert sum(check.warned for check in checks) < (len(checks) / 4 if kind == "tumbling" else 1)
    assert len(checks) > 5
