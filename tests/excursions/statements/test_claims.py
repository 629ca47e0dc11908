"""The probability of a statement under another posterior, against products of independent normals."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import excursions as ex

MEAN = np.array([-4.0, -2.5, -0.2, 0.3, 2.4, 3.0, 5.0])
PLACES = pd.DataFrame({"x": np.arange(7.0), "y": np.arange(7.0) ** 2})
DRAWS = {"n_samples": 20_000}


def source(sd=1.0, shift=0.0, **keywords):
    return ex.Gaussian(MEAN + shift, np.eye(7) / sd**2, **{"coordinates": PLACES} | keywords)


def between(lower, upper, sd=1.4, shift=0.2):
    return norm.cdf(upper, MEAN + shift, sd) - norm.cdf(lower, MEAN + shift, sd)


@pytest.mark.parametrize("kind", [">", "<", "!=", "="])
def test_a_set_holds_if_its_claim_does_at_every_location(kind):
    found = ex.excursion_set(source(), 0, kind, **DRAWS)
    claimed = ~found.set if kind == "=" else found.set
    exact = np.where(MEAN > 0, between(0, np.inf), between(-np.inf, 0))[claimed].prod()
    assert 0 < claimed.sum() < 7
    assert found.holds_under(source(1.4, 0.2), **DRAWS) == pytest.approx(exact, abs=0.01)


def test_a_band_and_a_contour_map_hold_between_their_limits_also_after_saving(tmp_path):
    band, contours = ex.simultaneous_band(source(), **DRAWS), ex.contour_map(source(), levels=[-0.5, 7], **DRAWS)
    in_class = np.where(MEAN > -0.5, between(-0.5, 7), between(-np.inf, -0.5))
    for found, exact in (band, between(band.lower, band.upper).prod()), (contours, in_class[contours.set].prod()):
        found.save(tmp_path / "found.inla")
        again = ex.load(tmp_path / "found.inla")
        assert again.holds_under(source(1.4, 0.2), tolerance=0.003) == pytest.approx(exact, abs=0.01)
    assert band.holds_under(source(), **DRAWS) == pytest.approx(0.95, abs=0.01)


def test_the_response_scale_carries_a_statement_to_another_link_and_to_draws():
    found = ex.excursion_set(source(link="log"), 1.0, scale="response", **DRAWS)
    draws = np.random.default_rng(0).normal(MEAN + 0.2, 1.4, (5000, 7))
    counted = (draws[:, found.set] > 0).all(axis=1).mean()
    assert found.holds_under(ex.Samples(draws, link="log")) == pytest.approx(counted)
    assert found.holds_under(ex.Samples(np.exp(draws))) == pytest.approx(counted)
    assert found.holds_under(source(link="logit"), **DRAWS) == 0


def test_an_empty_set_and_a_band_of_no_width_hold():
    assert ex.excursion_set(source(), 99, **DRAWS).holds_under(source(shift=-9)) == 1
    pinned = source(constraints=(np.eye(7)[:1], [0.0]))
    assert ex.simultaneous_band(pinned, **DRAWS).holds_under(pinned, **DRAWS) == pytest.approx(0.95, abs=0.01)


def test_other_locations_and_other_quantities_are_refused():
    found = ex.excursion_set(source(link="log", name="rain"), 0, scale="link", **DRAWS)
    for other, message in [
        (ex.Gaussian(MEAN[:3], np.eye(3)), "about 7 locations, and the source has 3"),
        (source(coordinates=PLACES + 1), "other locations"),
        (source(coordinates=PLACES[::-1].set_axis(["east", "north"], axis=1)), "another order"),
        (source(name="rain"), r"about log\(rain\), and on the same scale the source gives rain"),
        (source(name="rain", link="logit"), r"gives logit\(rain\)"),
    ]:
        with pytest.raises(ex.InputError, match=message):
            found.holds_under(other)
    assert found.holds_under(source(name="np.log(rain)", coordinates=PLACES[["y", "x"]]), **DRAWS) > 0.9
