"""A fit's criteria beside those of the reference results."""

import warnings

import numpy as np
import pytest

import inla_lite as il

# The noise may be nil in these, so DIC and WAIC depend on where the integration stops.
_WITHOUT_NOISE = ("ar1", "boston_besag")


def assert_criteria_agree(fit, case):
    results, fitted = case.results, case.table("fitted")
    if case.name in _WITHOUT_NOISE:
        with pytest.warns(il.FitWarning, match="DIC and WAIC mean little"):
            assert np.isfinite([fit.dic, fit.waic]).all()
    else:
        assert (fit.dic, fit.waic) == pytest.approx((results["dic"], results["waic"]), abs=2, rel=0.002)
    with warnings.catch_warnings():
        # Refits take longer than all the rest, and are tested on their own.
        warnings.filterwarnings("ignore", "The predictions of rows")
        left_out = fit.cross_validate(refits=0)
    assert left_out.log_score == pytest.approx(results["sum_log_loo"], abs=2, rel=0.002)
    np.testing.assert_allclose(left_out.log_density, np.log(fitted["loo"]), atol=0.3)
    # Where R-INLA's CPO fails in some rows, its PIT is wrong in the others too. For survival times it is all zeros.
    if results["cpo_flagged"] == 0 and case.name != "leuk":
        np.testing.assert_allclose(left_out.pit, fitted["pit"], atol=0.04)
