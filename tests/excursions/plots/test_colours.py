import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import LinearSegmentedColormap

import excursions as ex

RAMP = LinearSegmentedColormap.from_list("ramp", ["black", "white"], N=10_000)


@pytest.mark.parametrize(
    ("levels", "limits", "positions"),
    [
        ([7e20], None, [0.25, 0.75]),
        ([1, 2, 3], None, [0.125, 0.375, 0.625, 0.875]),
        ([1, 2, 6], (0, 10), [0.05, 0.15, 0.4, 0.8]),
        ([1, 2, 6], (1, 5), [0, 0.125, 0.75, 1]),
    ],
)
def test_a_class_has_the_colour_of_its_mid_level(levels, limits, positions):
    assert ex.level_colours(levels, limits=limits, cmap=RAMP)[:, 0] == pytest.approx(positions, abs=2e-4)


def test_a_contour_map(mixture):
    result = ex.contour_map(mixture, levels=[5, 7, 9.8], scale="response", n_samples=2000)
    assert np.array_equal(ex.level_colours(result), ex.level_colours(np.log([5, 7, 9.8])))
    assert np.array_equal(ex.level_colours(result, limits=(0, 20)), colormaps["YlGnBu"](result.mid_levels / 20))


def test_bad_input():
    for options, message in [
        ({"levels": [2, 1]}, "must increase"),
        ({"levels": 1, "limits": (3, 3)}, "lower one first"),
        ({"levels": 1, "limits": (0, np.inf)}, "finite"),
        ({"levels": 1, "cmap": "no such"}, "colour map"),
    ]:
        with pytest.raises(ex.InputError, match=message):
            ex.level_colours(**options)
