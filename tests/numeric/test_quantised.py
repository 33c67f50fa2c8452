import numpy as np
import pytest

from metricflux.numeric.quantised import accumulate_tiled, quantise, tiled


@pytest.mark.parametrize("shape", [(1, 1), (2, 64), (7, 65), (288, 1152), (559, 240)])
def test_the_product_is_that_of_the_quantised_matrix(shape):
    rng = np.random.default_rng(0)
    matrix = (rng.normal(size=shape) * rng.uniform(0, 2, (shape[0], 1))).astype(np.float32)
    inputs, out = rng.normal(size=shape[0]).astype(np.float32), np.ones(shape[1], np.float32)
    integers, scales = quantise(matrix)
    assert np.all(abs(integers * scales[:, None] - matrix) < 0.51 * scales[:, None])
    accumulate_tiled(*tiled(matrix), inputs, out)
    np.testing.assert_allclose(out, 1 + inputs * scales @ integers, atol=0.02)


@pytest.mark.parametrize("rows", [516, 517, 5000])
@pytest.mark.parametrize("value", [0, 1, -1e6])
def test_the_largest_sums_do_not_overflow(rows, value):
    out = np.zeros(3, np.float32)
    accumulate_tiled(*tiled(np.ones((rows, 3), np.float32)), np.full(rows, value, np.float32), out)
    np.testing.assert_allclose(out, rows * value, rtol=1e-3)
