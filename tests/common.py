import numpy as np

import renewal as rn

RATES = rn.Rates(desorption=1, absorption=1)
UNIT = rn.Model(rn.Interval(1), rn.Diffusion(1), rn.Reactivity(1), RATES)


def close(got, want, rtol=1e-8):
    np.testing.assert_allclose(got, np.asarray(want, dtype=np.asarray(got).dtype), rtol=rtol)
