import pickle

import geopandas as gpd
import numpy as np
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, parametrize_with_checks

import inla_lite as il
from inla_lite.estimator import Regressor, blocks

DATA = il.datasets.meuse().data
Y = np.log(DATA["zinc"])
SITES = gpd.GeoDataFrame(DATA[["dist"]], geometry=gpd.points_from_xy(DATA["x"], DATA["y"]), crs="EPSG:28992")


@pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
@parametrize_with_checks([Regressor(integration="eb")])
def test_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")
@parametrize_with_checks([Regressor()])
def test_the_checks_of_scikit_learn_with_the_default_integration(estimator, check):
    check(estimator)


def test_names_of_columns_are_checked():
    check_dataframe_column_names_consistency("Regressor", Regressor(integration="eb"))


def test_it_predicts_new_observations_as_the_fit_does():
    data = DATA.assign(count=DATA["zinc"] // 50, hours=DATA["elev"])
    X = data[["dist", "soil", "hours"]]
    model = Regressor("dist + soil", family="poisson", exposure="hours").fit(pl.from_pandas(X), data["count"])
    wanted = il.fit("count ~ dist + soil", data, family="poisson", exposure="hours").predict(X[:5], scale="observation")
    np.testing.assert_allclose(model.predict(X[:5], return_std=True), wanted[["mean", "sd"]].T, rtol=1e-6)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).predict(X), model.predict(X))


def test_a_pipeline_with_every_level_of_a_factor_agrees_with_least_squares():
    def pipeline(last):
        columns = make_column_transformer((OneHotEncoder(sparse_output=False), ["soil"]), (StandardScaler(), ["dist"]))
        return TransformedTargetRegressor(make_pipeline(columns, last), func=np.log, inverse_func=np.exp)

    with pytest.warns(il.FitWarning, match="'x2' are constant or follow from the others"):
        found = pipeline(Regressor()).fit(DATA, DATA["zinc"]).predict(DATA)
    np.testing.assert_allclose(found, pipeline(LinearRegression()).fit(DATA, DATA["zinc"]).predict(DATA), rtol=1e-3)


def test_held_out_blocks_beyond_the_automatic_mesh_are_predicted():
    field, noise = il.Matern(range=500, sigma=0.5), il.families.Gaussian(sigma=0.3)
    model = Regressor("dist + field(geometry)", effects={"field": field}, family=noise)
    north = (DATA["y"] > 331_000).to_numpy()
    trained = clone(model).fit(SITES[~north], Y[~north])
    with pytest.raises(il.InputError, match="outside the mesh"):
        trained.fit_.predict(SITES[north])
    found = cross_val_predict(model, SITES, Y, groups=north, cv=GroupKFold(2))
    np.testing.assert_allclose(trained.predict(SITES[north].to_crs("EPSG:4326")), found[north], atol=0.02)

    # Universal kriging, with the covariance that the mesh approximates.
    from scipy import spatial, special

    scaled = np.maximum(spatial.distance_matrix(*[DATA[["x", "y"]]] * 2) * 8**0.5 / 500, 1e-9)
    covariance = 0.25 * scaled * special.k1(scaled) + 1e4 * (1 + np.outer(DATA["dist"], DATA["dist"]))
    seen = covariance[np.ix_(~north, ~north)] + 0.09 * np.eye((~north).sum())
    np.testing.assert_allclose(found[north], covariance[north][:, ~north] @ np.linalg.solve(seen, Y[~north]), atol=0.06)


def test_a_search_over_formulas_finds_the_better_one():
    search = GridSearchCV(Regressor(integration="eb"), {"formula": ["1", "np.sqrt(dist)"]}, cv=GroupKFold(3))
    assert search.fit(SITES, Y, groups=blocks(SITES, 800)).best_params_ == {"formula": "np.sqrt(dist)"}


def test_blocks_are_squares_whatever_holds_the_coordinates():
    labels = blocks(SITES, 1000)
    assert DATA.groupby(labels)[["x", "y"]].agg(np.ptp).max(axis=None) < 1000
    for places in (DATA[["x", "y"]], DATA[["x", "y"]].to_numpy(), pl.from_pandas(DATA[["x", "y"]])):
        np.testing.assert_array_equal(blocks(places, 1000), labels)
    with pytest.raises(il.InputError, match="size must be"):
        blocks(SITES, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"formula": "zinc ~ dist"}, "only a right side"), ({"weights": np.ones(155)}, "must name a column of X")],
)
def test_bad_parameters_are_named(options, message):
    with pytest.raises(il.InputError, match=message):
        Regressor(**options).fit(DATA[["dist"]], Y)


def test_a_family_of_two_parts_predicts_its_whole_mean():
    excess = np.maximum(DATA["zinc"] - 250, 0)
    model = Regressor(family="delta_gamma", integration="eb").fit(DATA[["dist"]], excess)
    table = model.fit_.predict(DATA[:3], scale="observation")
    np.testing.assert_allclose(model.predict(DATA[["dist"]][:3], return_std=True), table[["mean", "sd"]].T)
