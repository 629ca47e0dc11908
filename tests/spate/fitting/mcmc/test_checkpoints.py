import json
import zipfile

import numpy as np
import pytest

import spate
from spate.fitting.mcmc.chain import Chain

from spate_dense import TRUTH

pytestmark = pytest.mark.filterwarnings("ignore::spate.SpateWarning")
DATA = spate.simulate(TRUTH, shape=(8, 6, 6), seed=1)
RAIN = np.where(np.random.default_rng(0).random(DATA.shape) < 0.1, np.nan, DATA.clip(0) ** 1.5)
SMALL = {"draws": 10, "burn_in": 5, "chains": 1, "seed": 1, "drift": False, "diffusion": False}


@pytest.mark.parametrize(
    ("data", "options", "stop"),
    [
        (DATA, {"burn_in": 260}, 210),
        (RAIN, {"burn_in": 10, "family": "tobit", "intercept": True, "covariate_step": "gibbs"}, 25),
    ],
    ids=["in the burn-in", "Tobit with gaps"],
)
def test_an_interrupted_run_resumes_as_if_unbroken(data, options, stop, tmp_path, monkeypatch):
    options, advance = options | {"draws": 60, "chains": 2, "seed": 1}, Chain.advance
    unbroken = spate.mcmc(data, **options)

    def interrupted(chain, count):
        if chain.state.done >= stop:
            raise KeyboardInterrupt
        advance(chain, min(count, stop - chain.state.done))

    with monkeypatch.context() as patch:
        patch.setattr(Chain, "advance", interrupted)
        with pytest.raises(KeyboardInterrupt):
            spate.mcmc(data, checkpoint=tmp_path / "run", checkpoint_seconds=0, **options)
    monkeypatch.setattr("spate.fitting.mcmc.sampler.tune", None)
    resumed = spate.mcmc(data, checkpoint=tmp_path / "run", **options)
    assert resumed.posterior.equals(unbroken.posterior)
    assert resumed.predict(ahead=1, draws=9, seed=1).equals(unbroken.predict(ahead=1, draws=9, seed=1))
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_a_finished_run_reloads_and_grows(tmp_path):
    options = SMALL | {"checkpoint": str(tmp_path / "run.npz")}
    first = spate.mcmc(DATA, **options)
    longer = spate.mcmc(DATA, **options | {"draws": 30, "seed": None})
    assert longer.posterior.equals(spate.mcmc(DATA, **SMALL | {"draws": 30}).posterior)
    assert spate.mcmc(DATA, **options).posterior.equals(first.posterior)


def test_another_run_or_file_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "run.npz"
    spate.mcmc(DATA, checkpoint=path, **SMALL)
    saved = path.read_bytes()
    changes = {"seed": 2, "burn_in": 6, "chains": 2, "fixed": {"tau2": 0.01}, "priors": {"zeta": lambda x: -x}}
    changes |= {"start": {"zeta": 1}}
    for name, value in (changes | {"data": DATA * 2, "times": [0, 1, 2, 3, 4, 5, 6, 9]}).items():
        with pytest.raises(spate.InputError, match=f"differs in '{name}'"):
            spate.mcmc(**{"data": DATA, "checkpoint": path} | SMALL | {name: value})
    assert path.read_bytes() == saved
    for content, cause in {b"": "empty", b"notes": "no spate checkpoint", saved[:999]: "cut short"}.items():
        path.write_bytes(content)
        with pytest.raises(spate.InputError, match=f"{cause}.*delete the file"):
            spate.mcmc(DATA, checkpoint=path, **SMALL)
        assert path.read_bytes() == content
    with zipfile.ZipFile(path, "w") as newer:
        newer.writestr("contents.json", json.dumps({"format": "spate checkpoint", "format_version": 99}))
    with pytest.raises(spate.InputError, match="format version 99"):
        spate.mcmc(DATA, checkpoint=path, **SMALL)
    with pytest.raises(spate.InputError, match="can't be written"):
        spate.mcmc(DATA, checkpoint=tmp_path / "absent" / "run.npz", **SMALL)
