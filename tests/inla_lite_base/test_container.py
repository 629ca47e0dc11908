"""What each loader says of a file that it can't open."""

import errno
import io
import json
import pickle
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import excursions as ex
import inla_lite as il
import spate
from inla_lite_base.archive.container import StorageError, reading, writing

KEPT = Path(__file__).parents[1] / "saved"
LOADERS = {
    "inla-lite fit": (il.load, il.InputError),
    "inla-lite joint statement": (ex.load, ex.InputError),
    "inla-lite mesh": (il.load_mesh, il.MeshError),
    "spate chains": (spate.load, spate.InputError),
}
every_kind = pytest.mark.parametrize("kind", LOADERS)
quick = settings(max_examples=60, deadline=None, derandomize=True)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A whole file of each kind."""
    folder = tmp_path_factory.mktemp("whole")
    results = [
        il.fit("y ~ 1", {"y": [1.0, 2.0, 6.0]}),
        ex.excursion_set(ex.Gaussian([9.0, -9.0], np.eye(2)), 0),
        il.mesh_lattice([0, 1, 2], [0, 1]),
        spate.load(KEPT / "spate-chains-1.spate"),
    ]
    for kind, result in zip(LOADERS, results, strict=True):
        result.save(folder / kind)
    return {kind: folder / kind for kind in LOADERS}


def refusal(kind, path, content):
    """The loader's message after the file's name, or None if it opens."""
    load, error = LOADERS[kind]
    path.write_bytes(content)
    try:
        load(path)
    except error as raised:
        return str(raised).removeprefix(str(path))
    return None


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@every_kind
@quick
@given(share=st.floats(0, 1, exclude_max=True))
def test_a_file_that_is_cut_short_is_called_so(files, kind, share):
    whole = files[kind].read_bytes()
    assert "cut short" in refusal(kind, files[kind].with_name("cut"), whole[: max(1, int(share * len(whole)))])


@every_kind
@quick
@given(place=st.integers(-700, 100) | st.integers(0, 10**6), bit=st.integers(0, 7))
def test_a_flipped_bit_is_called_damage_or_changes_nothing(files, kind, place, bit):
    content, path = bytearray(files[kind].read_bytes()), files[kind].with_name("flipped")
    content[place % len(content)] ^= 1 << bit
    if message := refusal(kind, path, content):
        assert "damaged" in message or "would unpack" in message
    else:
        LOADERS[kind][0](path).save(path)
        LOADERS[kind][0](files[kind]).save(again := path.with_name("again"))
        assert members_of(path) == members_of(again)


def places_in(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places_in(value[key])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", [kind for kind in LOADERS if kind != "inla-lite mesh"])
@quick
@given(place=st.integers(0, 10**4), other=st.sampled_from([None, -1, 0.5, "x", [], {}, {"shared": 0}, "delete"]))
def test_a_malformed_document_raises_only_the_loaders_own_error(files, kind, place, other):
    members = members_of(files[kind])
    places = list(places_in(document := json.loads(members["contents.json"])))
    holder, key = places[place % len(places)]
    holder[key] = other
    if other == "delete":
        del holder[key]
    message = refusal(kind, files[kind].with_name("edited"), zipped(members | {"contents.json": json.dumps(document)}))
    assert message is None or "can't be loaded" in message


@every_kind
def test_another_kind_of_file_is_not_called_damaged(files, kind, tmp_path):
    np.savez(arrays := io.BytesIO(), np.arange(3))
    sparse.save_npz(matrix := io.BytesIO(), sparse.eye_array(2).tocsr())
    foreign = [b"x,y\n1,2\n", pickle.dumps([1]), arrays.getvalue(), matrix.getvalue(), zipped({"a.csv": "x"})]
    for content in [*foreign, zipped({}), zipped({"contents.json": "[]"})]:
        assert f"is no {kind} file" in refusal(kind, tmp_path / "file", content)
    assert "It is empty" in refusal(kind, tmp_path / "file", b"")
    for other in LOADERS.keys() - {kind}:
        message = refusal(kind, tmp_path / "file", files[other].read_bytes())
        assert f"has the format {other!r}, and not {kind!r}. Open it with" in message


@pytest.fixture
def whole(tmp_path):
    with writing(path := tmp_path / "file") as writer:
        writer.finish("test", 1, {"values": writer.array(np.arange(3))})
    return path


@pytest.mark.parametrize("error", [ImportError("No geopandas"), PermissionError(errno.EACCES, "No"), MemoryError()])
def test_trouble_with_the_machine_passes_as_it_is(whole, error):
    with pytest.raises(type(error)) as raised, reading(whole, "test", 1):
        raise error
    assert raised.value is error


def test_a_disk_that_fails_is_not_blamed_on_the_file(whole, monkeypatch):
    def fail(*_):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(zipfile.ZipExtFile, "read", fail)
    with pytest.raises(OSError, match="Input/output"), reading(whole, "test", 1):
        pass


def test_a_function_that_raises_is_named(whole):
    def my_prior():
        return 1 / 0

    with pytest.raises(StorageError, match=r"ZeroDivisionError.*from my_prior") as raised, reading(whole, "test", 1):
        my_prior()
    assert "damaged" not in str(raised.value).replace(__file__, "")
    assert isinstance(raised.value.__cause__, ZeroDivisionError)


def test_a_missing_package_is_named(tmp_path, monkeypatch):
    geopandas = pytest.importorskip("geopandas")
    table = geopandas.GeoDataFrame({"y": [1.0, 2.0, 6.0]}, geometry=geopandas.points_from_xy([0, 1, 2], [0, 1, 0]))
    il.fit("y ~ 1", table).save(tmp_path / "fit")
    monkeypatch.setitem(sys.modules, "geopandas", None)
    with pytest.raises(ImportError, match=r'holds a GeoDataFrame\. Run: pip install "geopandas'):
        il.load(tmp_path / "fit")
