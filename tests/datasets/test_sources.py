"""Downloads and their failures, against a server on loopback."""

import hashlib
import socket
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from uqlib import cli
from uqlib.datasets import DataUnavailable, sources

CONTENT = b"the true content"
ENTRY = {"repository": "owner/repo", "commit": "abc", "sha256": {"f.bin": hashlib.sha256(CONTENT).hexdigest()}}


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The file that the server offers. The catalogue holds nothing else."""
    file = tmp_path / "server/owner/repo/abc/f.bin"
    file.parent.mkdir(parents=True)
    file.write_bytes(CONTENT)
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "server"))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setattr(sources, "CATALOGUE", {"test": ENTRY, "twin": ENTRY})
    monkeypatch.setattr(sources, "_unreachable", set())
    monkeypatch.setenv("UQLIB_DATA_URL", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("UQLIB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("UQLIB_DATA", raising=False)
    monkeypatch.delenv("UQLIB_OFFLINE", raising=False)
    yield file
    server.shutdown()
    server.server_close()


def cached():
    return [file for file in sources.cache_folder().rglob("*") if file.is_file()]


def test_a_download_is_cached_and_the_cache_can_serve_as_a_mirror(served, monkeypatch, tmp_path):
    assert cli.main(["data"]) == 0
    served.unlink()
    assert sources.files("test")[0].read_bytes() == CONTENT
    monkeypatch.setenv("UQLIB_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("UQLIB_CACHE", str(tmp_path / "elsewhere"))
    assert sources.files("test")[0].read_bytes() == CONTENT


def test_a_damaged_download_is_refused_and_never_cached(served, capsys):
    served.write_bytes(CONTENT[:-1])
    assert cli.main(["data"]) == 1
    assert "checksum is wrong" in capsys.readouterr().err
    assert cached() == []


def test_a_damaged_cache_is_replaced_and_a_damaged_mirror_is_refused(served, monkeypatch, tmp_path):
    sources.files("test")[0].write_bytes(b"rot")
    with monkeypatch.context() as patch, pytest.raises(DataUnavailable, match="in UQLIB_DATA is damaged"):
        patch.setenv("UQLIB_DATA", str(tmp_path / "cache"))
        sources.files("test")
    assert sources.files("test")[0].read_bytes() == CONTENT


def test_a_missing_file_is_named(served):
    served.unlink()
    with pytest.raises(DataUnavailable, match="f.bin failed.*404"):
        sources.files("test")


def test_offline_forbids_a_download(served, monkeypatch):
    monkeypatch.setenv("UQLIB_OFFLINE", "1")
    with pytest.raises(DataUnavailable, match="UQLIB_OFFLINE"):
        sources.files("test")
    assert cached() == []


def test_a_silent_host_is_waited_for_only_once(served, monkeypatch):
    monkeypatch.setattr(sources, "TIMEOUT_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("UQLIB_DATA_URL", f"http://127.0.0.1:{silent.getsockname()[1]}")
        with pytest.raises(DataUnavailable, match="cannot be reached"):
            sources.files("test")
        with pytest.raises(DataUnavailable, match="earlier"):
            sources.files("twin")
