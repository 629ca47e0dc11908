import hashlib
import threading
from dataclasses import replace

import pytest

from inla_lite.datasets import DataUnavailableError, download, parana, tokyo
from inla_lite.datasets.files import fetch, read_bundled
from inla_lite.datasets.registry import Entry, registry

CONTENT = b"made-up rainfall\n" * 500
RAIN = Entry(
    name="rain.rda",
    source="made up",
    licence="MIT",
    credit="Nobody.",
    size=len(CONTENT),
    sha256=hashlib.sha256(CONTENT).hexdigest(),
    address="http://127.0.0.1/origin/rain.rda",
)


@pytest.fixture(autouse=True)
def own_folder(monkeypatch, tmp_path):
    folder = tmp_path / "own"
    folder.mkdir()
    monkeypatch.setenv("INLA_LITE_DATA", str(folder))
    return folder


def assert_refused(cache, cause):
    with pytest.raises(DataUnavailableError, match=cause) as caught:
        fetch([RAIN])
    for part in (f"rain.rda from {RAIN.address}", str(cache), "INLA_LITE_DATA"):
        assert part in str(caught.value)
    assert list(cache.glob("*")) == []


def test_a_download_is_cached(server, cache):
    server.files["/rain.rda"] = CONTENT
    assert fetch([RAIN]) == fetch([RAIN]) == [CONTENT]
    assert server.requests == ["/rain.rda"]
    assert {path.name: path.read_bytes() for path in cache.iterdir()} == {"rain.rda": CONTENT}


def test_without_a_mirror_the_registered_address_is_used(server, monkeypatch):
    monkeypatch.delenv("INLA_LITE_MIRROR")
    monkeypatch.delenv("INLA_LITE_DATA")
    server.files["/origin/rain.rda"] = CONTENT
    assert fetch([replace(RAIN, address=f"{server.address}/origin/rain.rda")]) == [CONTENT]


def test_a_missing_file_is_asked_for_once(server, cache):
    assert_refused(cache, "answered 404")
    assert server.requests == ["/rain.rda"]


def test_a_transfer_that_breaks_off(server, cache):
    server.files["/rain.rda"], server.fault = CONTENT, "cut"
    assert_refused(cache, "IncompleteRead|wrong SHA-256")


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "SHA-256"), (CONTENT[:-1], "SHA-256"), (CONTENT.upper(), "SHA-256"), (CONTENT * 2, "known size")],
    ids=["empty", "truncated", "altered", "too long"],
)
def test_wrong_content(server, cache, content, cause):
    server.files["/rain.rda"] = content
    assert_refused(cache, cause)


@pytest.mark.parametrize("fault", ["silent", "stalled"])
def test_a_server_that_stops(server, cache, monkeypatch, fault):
    monkeypatch.setattr(download, "PATIENCE", 0.2)
    server.files["/rain.rda"], server.fault = CONTENT, fault
    assert_refused(cache, "nothing arrived|timed out")


def test_a_name_look_up_that_hangs(cache, monkeypatch):
    released = threading.Event()

    def hang(*args, **kwargs):
        released.wait()
        raise OSError("no name server")

    monkeypatch.setattr(download, "PATIENCE", 0.2)
    monkeypatch.setattr("socket.getaddrinfo", hang)
    try:
        assert_refused(cache, "nothing arrived")
    finally:
        released.set()


def test_a_refused_connection(cache):
    assert_refused(cache, "refused|nothing arrived")


def test_a_mirror_that_is_no_address(cache, monkeypatch):
    monkeypatch.setenv("INLA_LITE_MIRROR", "some/folder")
    assert_refused(cache, "set by INLA_LITE_MIRROR")


@pytest.mark.parametrize(("loader", "names"), [(tokyo, ["Tokyo.rda"]), (parana, ["PRprec.rda", "PRborder.rda"])])
def test_a_loader_names_all_its_files_after_one_request(server, loader, names):
    with pytest.raises(DataUnavailableError) as caught:
        loader()
    for name in names:
        assert f"{name} from {registry()[name].address}" in str(caught.value)
    assert len(server.requests) == 1


def test_only_the_files_still_missing_are_named(server):
    server.files["/rain.rda"] = CONTENT
    with pytest.raises(DataUnavailableError, match=r"snow\.rda from") as caught:
        fetch([RAIN, replace(RAIN, name="snow.rda")])
    assert "rain.rda from" not in str(caught.value)


def test_a_damaged_cache_entry_is_never_used_and_is_fetched_again(server, cache):
    cache.mkdir()
    (cache / "rain.rda").write_bytes(CONTENT[:100])
    with pytest.raises(DataUnavailableError, match="404"):
        fetch([RAIN])
    server.files["/rain.rda"] = CONTENT
    assert fetch([RAIN]) == [CONTENT]
    assert (cache / "rain.rda").read_bytes() == CONTENT


def test_an_unwritable_cache(server, cache):
    server.files["/rain.rda"] = CONTENT
    # A file in the folder's place stops the superuser too, which permissions would not.
    cache.touch()
    with pytest.raises(DataUnavailableError, match=r"Can't write.*INLA_LITE_CACHE"):
        fetch([RAIN])


def test_a_failed_write_leaves_no_draft(server, cache):
    server.files["/rain.rda"] = CONTENT
    (cache / "rain.rda").mkdir(parents=True)
    with pytest.raises(DataUnavailableError, match="Can't write"):
        fetch([RAIN])
    assert [path.name for path in cache.iterdir()] == ["rain.rda"]


def test_an_own_copy_needs_no_request_and_no_cache(server, cache, own_folder):
    (own_folder / "rain.rda").write_bytes(CONTENT)
    assert fetch([RAIN]) == [CONTENT]
    assert server.requests == []
    assert not cache.exists()


@pytest.mark.parametrize("content", [b"", CONTENT[:-1], CONTENT.upper()], ids=["empty", "truncated", "altered"])
def test_a_damaged_own_copy_is_refused_with_no_request(server, cache, own_folder, content):
    (own_folder / "rain.rda").write_bytes(content)
    with pytest.raises(DataUnavailableError, match=f"SHA-256.*Replace it with {RAIN.address}"):
        fetch([RAIN])
    assert server.requests == []
    assert not cache.exists()


def test_an_unreadable_own_copy(own_folder):
    (own_folder / "rain.rda").mkdir()
    with pytest.raises(DataUnavailableError, match=r"Can't read.*INLA_LITE_DATA"):
        fetch([RAIN])


@pytest.mark.parametrize("name", ["meuse.csv", "absent.csv"])
def test_a_damaged_or_missing_bundled_file(name):
    with pytest.raises(DataUnavailableError, match="Install inla-lite again"):
        read_bundled(replace(RAIN, name=name))
