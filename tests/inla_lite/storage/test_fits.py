import json
import subprocess
import sys
import uuid
import zipfile
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import inla_lite as il
from inla_lite.inference.laplace import evaluate
from inla_lite.results.export import catalogue
from inla_lite.results.export.saving import FitEncoder
from inla_lite.storage.parts import CALLS, makers
from inla_lite_base.archive.container import Writer, reading
from mesh.codec import Decoder

from effect_cases import EFFECTS, bind, matrix_of
from saved_cases import DATA, KEPT, KNOWN, MIXED, flattened

pytestmark = pytest.mark.filterwarnings("ignore::inla_lite.FitWarning")


@cache
def made(name):
    return MIXED[name]()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.inla"


@pytest.mark.parametrize("name", MIXED)
def test_a_loaded_fit_is_exactly_the_same(name, path):
    (fit := made(name)).save(path)
    il.load(path).save(path)
    loaded = il.load(path)
    assert type(loaded) is type(fit)
    assert np.array_equal(flattened(loaded), flattened(fit))
    assert loaded.sample(5, seed=1).identical(fit.sample(5, seed=1))
    assert loaded.summary() == fit.summary()


def test_the_case_of_a_refined_mesh_is_one():
    assert "refined for the fitted range" in made("refined").summary()


def test_another_process_gets_the_same(path):
    (fit := made("terms")).save(path)
    script = "import sys, inla_lite; print(inla_lite.load(sys.argv[1]).sample(2, seed=1)['predictor'].values.tolist())"
    printed = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True, check=True).stdout
    assert json.loads(printed) == fit.sample(2, seed=1)["predictor"].values.tolist()


def test_every_effect_is_made_again_from_its_arguments(path):
    with zipfile.ZipFile(path, "x") as archive:
        encode = FitEncoder(writer := Writer(archive))
        writer.finish("test", 1, {"effects": encode([each for each, _ in EFFECTS.values()]), "shared": encode.shared})
    with reading(path, "test", 1) as reader:
        twins = Decoder(reader, makers(encode.functions))(reader.contents["effects"])
    assert all(callable(each) for each in encode.functions.values())
    for twin, (effect, columns) in zip(twins, EFFECTS.values(), strict=True):
        one, other = bind(effect, columns), bind(twin, columns)
        theta = [each.start for each in one.hyperparameters]
        assert np.array_equal(matrix_of(one, theta), matrix_of(other, theta))
        assert [each.describe() for each in one.hyperparameters] == [each.describe() for each in other.hyperparameters]


def test_every_public_part_of_a_model_can_be_stored():
    known = set(catalogue.classes().values())
    assert {
        il.Copy,
        il.Scalar,
        il.Anisotropy,
        il.mappers.Raster,
        il.priors.PC,
        il.priors.Table,
        il.families.Cox,
    } <= known
    assert {name for name in il.__all__ if hasattr(getattr(il, name), "__wrapped__")} == set(CALLS)


def test_later_changes_to_the_inputs_do_not_reach_the_file(path, tmp_path):
    data, offset, graph = DATA.assign(junk=[object()] * 60), np.ones(60), tmp_path / "ring.graph"
    graph.write_text("3\n0 1 1\n1 2 0 2\n2 1 1\n")
    effects = {"area": il.Besag(graph, sigma=1)}
    fit = il.fit("z ~ x + area(third)", data := data.assign(third=np.arange(60) % 3), offset=offset, effects=effects)
    data.loc[:, "z"], offset[:] = 0.0, 5
    effects.clear()
    graph.unlink()
    fit.save(path)
    assert il.load(path).fitted.equals(fit.fitted)


def test_own_functions_are_passed_again(path):
    def gentle(sigma):
        return -sigma

    model = il.observe(
        "z ~ 1", DATA, family=il.families.Gaussian(sigma=gentle), predictor=lambda Intercept, x: Intercept * x
    )
    (fit := il.fit([model])).save(path)
    with pytest.raises(il.InputError, match=r"your own 'gentle', 'predictor'.*functions="):
        il.load(path)
    functions = {"gentle": gentle, "predictor": lambda Intercept, x: Intercept * x}
    assert il.load(path, functions=functions).fitted.equals(fit.fitted)
    for name, other in {"gentle": lambda sigma: -5 * sigma, "predictor": lambda Intercept, x: Intercept + x}.items():
        with pytest.raises(il.InputError, match="no longer the one that was fitted"):
            il.load(path, functions=functions | {name: other})


def test_a_failed_save_leaves_the_old_file(path, monkeypatch):
    made("terms").save(path)
    before = path.read_bytes()
    monkeypatch.setattr("inla_lite_base.archive.container.MOST_TEXT", 100)
    with pytest.raises(il.InputError, match=r"can't be saved.*Drop the columns"):
        made("joint").save(path)
    assert [path.read_bytes()] == [each.read_bytes() for each in path.parent.iterdir()] == [before]


def test_a_function_must_be_as_it_was_in_the_fit_and_not_in_the_save(path):
    scale = [1.0]

    def line(Intercept, x):
        return Intercept + scale[0] * x

    fit = il.fit([il.observe("z ~ 1", DATA, family=KNOWN, predictor=line)])
    scale[0] = 3.0
    fit.save(path)
    with pytest.raises(il.InputError, match=r"no longer.*the predictor"):
        il.load(path, functions={"line": line})
    scale[0] = 1.0
    assert il.load(path, functions={"line": line}).fitted.equals(fit.fitted)


def test_a_fit_whose_mode_is_barely_bounded_is_saved(path):
    data = {
        "y": [1, 1, 0, 1, 1],
        "t": [1991, 1992, 1993, 1991, 1990],
        "z": [1.18678, 0.88337, -1.69087, -0.12743, 0.32608],
    }
    (fit := il.fit("y ~ z + rw2(t)", data, family="binomial")).save(path)
    assert il.load(path).summary() == fit.summary()


def test_labels_of_any_type_come_back_as_text_in_their_order(path):
    codes = [uuid.UUID(int=7 * k**9) for k in range(4)]
    (fit := il.fit("z ~ iid(code)", DATA.assign(code=codes * 15), family=KNOWN)).save(path)
    loaded = il.load(path)
    assert list(loaded.effects["iid"].index) == list(map(str, codes))
    assert np.array_equal(loaded.effects["iid"], fit.effects["iid"])


class Doubling(il.effects.Effect):
    """It asks for twice as many knots, up to twelve."""

    def __init__(self, count=3):
        self.count = count

    def bind(self, inputs, context):
        walk = il.RW1(knots=np.linspace(inputs.min().item(), inputs.max().item(), self.count)).bind(inputs, context)
        kind = type("Asking", (il.effects.Component,), {"refined": self.refined})
        return kind(walk.description, walk.hyperparameters, walk.precision, walk.mapper, walk.constraints)

    def refined(self, theta):
        return Doubling(2 * self.count) if self.count < 12 else None


def test_a_users_effect_is_refined_again_as_it_was(path):
    (fit := il.fit("z ~ own(x)", DATA, family=KNOWN, effects={"own": Doubling()})).save(path)
    loaded = il.load(path, functions={"own": Doubling()})
    assert len(fit.effects["own"]) == 12
    assert loaded.predict(DATA[:5]).equals(fit.predict(DATA[:5]))


@pytest.mark.parametrize("name", MIXED)
def test_loading_does_no_search(name, path, monkeypatch):
    made(name).save(path)
    for search in (
        "inla_lite.inference.laplace.find_mode",
        "inla_lite.effects.fields.mesh_refinement.automatic_mesh",
        "inla_lite.econometrics.mixture.integrate_sigma",
        "inla_lite.model.observations.integration_points.integration_points",
    ):
        monkeypatch.setattr(search, None)
    assert il.load(path).fixed.equals(made(name).fixed)


@pytest.mark.parametrize("version", [1, 2])
def test_a_loaded_model_is_fitted_again_as_it_was_settled(version):
    fit = il.load(KEPT / f"fit-{version}-refined.inla")
    again = fit.model.fit(integration="eb")
    assert again.specification == fit.specification
    # The search that made the file stopped within a tenth of an sd of the mode, so the models are compared there.
    saved, found = (each._posterior.whole for each in (fit, again))
    point = evaluate(found.problem.model, saved.theta[0], strategy=saved.strategy)
    np.testing.assert_allclose(point.marginals.mean, saved._marginals[0].mean, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(point.marginals.variance, saved._marginals[0].variance, rtol=1e-5)
    assert (np.abs(found.theta[0] - saved.theta[0]) < 0.1 * found.cloud.theta.std(axis=0)).all()


def rewrite(path, old, new, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old.encode() in members["contents.json"]
    members["contents.json"] = members["contents.json"].replace(old.encode(), new.encode())
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


CODE = [
    "I(x + np.save('MARK', 1))",
    "I(x + len(open('MARK', 'w').name))",
    "I(x.to_csv('MARK'))",
    "I(x.__class__)",
    "I((lambda: x)())",
    "I([x for x in x])",
    "center(x, 'a\" + 1 + \"')",
    "I(x + len('`' + open('MARK', 'w').name + '`'))",
    "I(x + 9 ** 9 ** 9)",
]


@pytest.mark.parametrize("where", ["z ~ {}", "{} ~ x", "Surv({}, n) ~ x", "predictor"])
@pytest.mark.parametrize("code", CODE)
def test_a_stored_formula_runs_no_code(code, where, path, monkeypatch):
    monkeypatch.chdir(path.parent)
    formula = "z ~ I(x + 7)" if where == "z ~ {}" else "I(x + 7) ~ y"
    il.fit([il.observe(formula, DATA, family=KNOWN, predictor="2 * linear")]).save(path)
    old, new = ("2 * linear", code[1:]) if where == "predictor" else ("I(x + 7)", where.format(code).strip("z~x "))
    # The text stands in the formula, and again among the terms into which that was split.
    rewrite(path, old, json.dumps(new)[1:-1])
    with pytest.raises(il.InputError, match=r"can't be loaded.*(allowed functions|can't be read|neither a function)"):
        il.load(path)
    assert list(path.parent.iterdir()) == [path]


def test_other_code_loads_once_it_is_allowed(path):
    (fit := il.fit("z ~ I(np.polyval([1, 2], x))", DATA, family=KNOWN)).save(path)
    with pytest.raises(il.InputError, match=r"allowed functions.*allow=\['I\(np.polyval\(\[1, 2\], x\)\)'\]"):
        il.load(path)
    assert il.load(path, allow=["I(np.polyval([1, 2], x))"]).fixed.equals(fit.fixed)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 2', '"format_version": 3', "format version 3.*Upgrade"),
        ('"inla-lite fit"', '"inla-lite joint statement"', "joint statement', and not"),
        ('"strategy"', '"tactic"', "KeyError: 'strategy'.*edited"),
        ('"halfnorm"', '"test"', "holds a 'test', which this release doesn't know"),
        ('"poisson"', '"nbinomial"', "no longer"),
        ('{"graph":', '{"pickle":', "doesn't know"),
    ],
)
def test_a_changed_file_is_refused(old, new, message, path):
    made("terms").save(path)
    rewrite(path, old, new)
    with pytest.raises(il.InputError, match=message):
        il.load(path)


def test_a_damaged_file_is_refused(path):
    made("terms").save(path)
    whole = path.read_bytes()
    middle = len(whole) // 2
    for content in (whole[:middle], whole[:-9], whole[:middle] + b"\1\2\3" + whole[middle + 3 :]):
        path.write_bytes(content)
        with pytest.raises(il.InputError, match="cut short or damaged"):
            il.load(path)


def test_a_file_that_unpacks_too_far_is_refused(path, monkeypatch):
    made("terms").save(path)
    monkeypatch.setattr("inla_lite_base.archive.container.MOST_UNPACKED", 10**5)
    rewrite(path, '"shared": [', " " * 10**6 + '"shared": [', zipfile.ZIP_DEFLATED)
    with pytest.raises(il.InputError, match="would unpack"):
        il.load(path)


def test_rivals_with_objects_for_values_and_sparse_weights(path):
    families = [il.families.Gaussian(sigma=0.6), il.families.Gaussian(sigma=0.7)]
    ring = sparse.eye_array(60, k=1) + sparse.eye_array(60, k=-1)
    spatial = il.econometrics.error("z ~ x", DATA.reset_index(), graph=ring, rho=0.1)
    for fit in (
        il.average(lambda family: il.fit("z ~ x", DATA, family=family), {"family": families}),
        il.average([spatial]),
    ):
        fit.save(path)
        pd.testing.assert_frame_equal(il.load(path).fixed, fit.fixed, check_exact=True)
