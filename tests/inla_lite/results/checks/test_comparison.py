import numpy as np
import pytest

import inla_lite as il
from inla_lite.priors import Normal
from inla_lite.results.checks.comparability import improper_difference
from inla_lite.results.checks.comparison import compare

from simulated import survey

DATA, FLAT, NOISE = survey(60), Normal(0, np.inf), il.families.Gaussian(sigma=0.5)


def quick(formula, data=DATA, **keywords):
    return il.fit(formula, data, **{"family": NOISE} | keywords)


def test_table():
    plain, better = quick("level ~ 1"), quick("level ~ x * y")
    table = compare([plain, better])
    assert table.index.tolist() == ["level ~ x * y", "level ~ 1"]
    gaps = {
        "log_score": np.log(plain.cpo / better.cpo),
        "waic": plain.waic.pointwise - better.waic.pointwise,
        "dic": plain.dic.pointwise - better.dic.pointwise,
    }
    for name, gap in gaps.items():
        np.testing.assert_allclose(table[f"{name}_difference"], [0, gap.sum()])
        np.testing.assert_allclose(table[f"{name}_se"], [0, np.sqrt(60) * gap.std()])
    np.testing.assert_allclose(table["dic"], [better.dic, plain.dic])
    assert table["log_marginal_likelihood"].tolist() == [better.log_marginal_likelihood, plain.log_marginal_likelihood]
    assert compare([plain, plain]).index.tolist() == [0, 1]


def test_all_fits_are_scored_on_the_groups_of_the_first():
    fits = {"effect": quick("level ~ iid(g)"), "plain": quick("level ~ 1")}
    expected = {name: fit.cross_validate(DATA["g"]).log_score for name, fit in fits.items()}
    for keywords in ({"groups": "g"}, {"level_sets": 1}):
        assert compare(fits, **keywords)["log_score"].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "keywords", "message"),
    [
        ("amount ~ z", {}, "responses, 'level' and 'amount', differ in rows 1000"),
        ("level ~ z", {"data": DATA[1:]}, "60 rows with a response, and the other 59"),
        ("level ~ z", {"data": DATA[::-1]}, "different orders"),
        ("level ~ z", {"weights": "w"}, "weights differ"),
    ],
)
def test_different_data_are_refused(formula, keywords, message):
    with pytest.raises(il.InputError, match=message):
        compare([quick("level ~ 1"), quick(formula, **keywords)])


def test_trials_are_data_only_between_families_that_have_them():
    binomial, other = (quick("hits ~ 1", family="binomial", trials=trials) for trials in ("n", 9))
    with pytest.raises(il.InputError, match="trials differ"):
        compare([binomial, other])
    with pytest.warns(il.FitWarning, match="log scale in one"):
        assert compare([quick("hits ~ 1", family="poisson"), binomial]).index.tolist() == [1, 0]


def test_labels_and_rows_to_predict_may_differ():
    longer = survey(60).reset_index(drop=True).reindex(range(-3, 60))
    table = compare([quick("level ~ 1"), quick("level ~ 1", longer)])
    np.testing.assert_allclose(table.filter(like="difference"), 0, atol=1e-9)


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        (("1", None), ("z + iid(g) + rw1(t)", None), None),
        (("1", None), ("0 + rw1(t)", None), "flat prior on 'Intercept', and the other on 'the level or trend of rw1'"),
        (("1", None), ("rw2(t)", None), "rw2"),
        (("rw2(t)", None), ("z + rw2(t)", None), None),
        (("rw2(t)", None), ("t", FLAT), "rw2"),
        (("1", None), ("1", Normal(0, 9)), "other on nothing"),
        (("z", Normal(0, 1)), ("x", Normal(0, 9)), None),
        (("z", FLAT), ("I(z + 2000)", FLAT), None),
        (("z", FLAT), ("I(2 * z)", FLAT), "flat prior"),
        (("z", FLAT), ("x", FLAT), "flat prior"),
        (
            ("I(z + 9)", {"Intercept": Normal(0, 1), "I(z + 9)": FLAT}),
            ("I(z + 8)", {"Intercept": Normal(0, 1), "I(z + 8)": FLAT}),
            "flat prior",
        ),
    ],
)
def test_improper_priors(first, second, reason):
    fits = [quick(f"level ~ {terms}", fixed_prior=prior) for terms, prior in (first, second)]
    found = improper_difference(*(fit._problem for fit in fits))
    assert found is None if reason is None else reason in found


def test_a_transformed_design_can_be_declared_to_have_the_same_parameters():
    problems = [quick("level ~ z", table, fixed_prior=FLAT)._problem for table in (DATA, DATA.assign(z=DATA["x"]))]
    assert "other columns" in improper_difference(*problems)
    assert improper_difference(*problems, same_parameters=True) is None


def test_marginal_likelihoods_are_shown_only_where_they_compare():
    fits = {"walk": quick("level ~ rw2(t)"), "plain": quick("level ~ 1"), "slope": quick("level ~ z")}
    with pytest.warns(il.FitWarning, match="left out for 'walk'"):
        table = compare(fits)
    assert table.index[table.isna().any(axis=1)].tolist() == ["walk"]
    assert len(table.attrs["warnings"]) == 1
    with pytest.warns(il.FitWarning, match="can't be compared"):
        assert compare([fits["walk"], fits["plain"]])["log_marginal_likelihood"].isna().all()


def test_a_row_that_one_fit_cannot_predict_counts_for_none():
    data = DATA.assign(alone=np.eye(60)[4])
    fits = [quick("level ~ 1", data), quick("level ~ alone", data, fixed_prior=FLAT)]
    with pytest.warns(il.FitWarning) as caught:
        table = compare(fits)
    assert any("59 rows" in str(warning.message) for warning in caught)
    assert table.loc["level ~ 1", "log_score"] == pytest.approx(np.log(fits[0].cpo.drop(1004)).sum())


def test_probabilities_beside_densities():
    with pytest.warns(il.FitWarning, match="probabilities of counts"):
        compare([quick("count ~ 1", family=family, fixed_prior=Normal(0, 9)) for family in ("poisson", "gaussian")])


@pytest.mark.parametrize("fits", [[], {}, "ab", [1, 2], None])
def test_bad_input(fits):
    with pytest.raises(il.InputError, match="list of fits"):
        compare(fits)
