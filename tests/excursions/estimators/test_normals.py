import numpy as np
from scipy import stats

from excursions.estimators.normals import QuickGenerator, _step


def test_the_stream_is_numpys_sfc64():
    generator = np.random.SFC64(1)
    state, ours = generator.state["state"]["state"], []
    for _ in range(20):
        bits, *state = _step(*map(np.uint64, state))
        ours.append(bits)
    assert ours == generator.random_raw(20).tolist()


def test_the_numbers_are_independent_normals_far_into_the_tails():
    rng = QuickGenerator(np.random.SFC64(0))
    tails = np.array([3.3, 3.5, 3.654, 3.8, 4.1, 4.5])
    edges = np.concatenate([[-np.inf], -tails[::-1], np.linspace(-3.2, 3.2, 641), tails, [np.inf]])
    blocks = [rng.standard_normal((2000, 1000)) for _ in range(10)]
    counts = sum(np.histogram(block, edges)[0] for block in blocks)
    expected = 2e7 * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(counts, expected).pvalue > 0.001
    assert np.abs((counts - expected) / np.sqrt(expected)).max() < 4.5
    one, other = blocks[0].ravel(), blocks[1].ravel()
    for first, second in [(one, other), (one[1:], one[:-1]), (one[1:] ** 2, one[:-1] ** 2)]:
        assert abs(np.corrcoef(first, second)[0, 1]) < 4 / np.sqrt(2e6)
