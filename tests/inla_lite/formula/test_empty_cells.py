"""An interaction with an empty cell fits the cells that it has."""

import numpy as np
import pytest
from formulaic import model_matrix

import inla_lite as il

from simulated import survey

DATA = survey(400).assign(
    a=lambda d: np.array(list("pqr"))[d.t % 3],
    b=lambda d: 1 * (d.x > 0.5),
    c=lambda d: d.y > 0.5,
    year=lambda d: 2000 + d.n,
)
KNOWN = il.families.Gaussian(sigma=0.3)


@pytest.mark.parametrize(
    ("terms", "empty"),
    [
        ("a * g", "a == 'q' and g == 'c'"),
        ("a * g", "a == 'p' and g == 'a'"),
        ("0 + a:g", "a == 'p' and g == 'a'"),
        ("a * C(b) * c + z", "a == 'p' and b == 1 and not c"),
        ("b * c", "b == 0 and not c"),
        ("a * c * year", "a == 'p' and not c"),
        ("C(a, contr.sum) * g", "a == 'r' and g in ['b', 'f']"),
    ],
)
def test_the_estimable_cells_are_those_of_least_squares(terms, empty):
    is_empty = DATA.eval(empty)
    data = DATA[~is_empty]
    with pytest.warns(il.FitWarning, match="empty cells: no row with a response has .* dropped"):
        fit = il.fit(f"level ~ {terms}", data, family=KNOWN)
    design = model_matrix(terms, data)
    solution, _, rank, _ = np.linalg.lstsq(design, data.level, rcond=1e-12)
    assert len(fit.fixed) == rank
    assert all(repr(name) in " ".join(fit.warnings) for name in set(design.columns) - set(fit.fixed.index))
    np.testing.assert_allclose(fit.predict(data)["mean"], design @ solution, atol=5e-3)
    with pytest.warns(il.FitWarning, match=f"rows {DATA.index[is_empty][0]}, .* lie in empty cells"):
        fit.predict(DATA)


def test_a_cell_with_no_response_is_empty_in_a_saved_fit_too(tmp_path):
    data = DATA.assign(level=DATA.level.mask((DATA.a == "q") & DATA.c))
    with pytest.warns(il.FitWarning) as caught:
        fit = il.fit("level ~ z + a * c", data, family=KNOWN)
    assert "a = 'q' and c = True" in str(caught[0].message)
    assert "lie in empty cells" in str(caught[1].message)
    fit.save(tmp_path / "fit.inla")
    loaded, known = il.load(tmp_path / "fit.inla"), data.dropna()
    np.testing.assert_allclose(loaded.predict(known), fit.fitted.loc[known.index])
    shares = loaded.predict(known, "`a:c`", n_samples=4)["mean"]
    np.testing.assert_array_equal(shares != 0, (known.a == "r") & known.c)


def test_other_collinearity_is_still_refused():
    with pytest.raises(il.InputError, match="collinear"):
        il.fit("level ~ a * twin", DATA.assign(twin=DATA.a))
