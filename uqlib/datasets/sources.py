"""Find each data set's files: shipped, in a local mirror, in the cache, or by download."""

import hashlib
import os
import tomllib
from pathlib import Path
from typing import Any

from ..core.checks import choice
from ..core.storage import located
from ..resources import ROOT

CATALOGUE: dict[str, dict[str, Any]] = tomllib.loads(Path(__file__).with_name("catalogue.toml").read_text("utf-8"))
HOST = "https://raw.githubusercontent.com"
TIMEOUT_SECONDS = 8

_unreachable: set[str] = set()  # so that a dead network costs one time-out, and not one per file


class DataUnavailable(OSError):
    """A data set cannot be had intact. The message says why, and what to do."""


def is_set(variable: str) -> bool:
    """Whether an environment variable is switched on."""
    return os.environ.get(variable, "").strip().lower() not in ("", "0", "false", "no")


def files(name: str) -> list[Path]:
    """The files of a data set, downloaded if need be, and checked."""
    entry = CATALOGUE[choice(name, "name", CATALOGUE)]
    if "file" in entry:
        return [ROOT / "data" / entry["file"]]
    return [_fetch(entry["repository"], entry["commit"], path, digest) for path, digest in entry["sha256"].items()]


def cache_folder() -> Path:
    """Where downloads are kept. It is laid out like a mirror, so a copy of it can serve as one."""
    import pooch

    return located(os.environ.get("UQLIB_CACHE") or pooch.os_cache("uqlib"))


def checksum(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


def _intact(file: Path, digest: str) -> bool:
    return file.is_file() and checksum(file) == digest


def _fetch(repository: str, commit: str, path: str, digest: str) -> Path:
    relative = f"{repository}/{path}"
    if (mirror := os.environ.get("UQLIB_DATA")) and (file := located(mirror) / relative).exists():
        if not _intact(file, digest):
            raise DataUnavailable(f"{relative} in UQLIB_DATA is damaged: its checksum is wrong. Replace or delete it.")
        return file
    cached = cache_folder() / relative
    if not _intact(cached, digest):
        if is_set("UQLIB_OFFLINE"):
            raise DataUnavailable(
                f"No intact copy of {relative} is here, and UQLIB_OFFLINE forbids a download. "
                "Point UQLIB_DATA at a mirror, or run `uqlib data` when online."
            )
        _download(f"{repository}/{commit}/{path}", cached, digest)
    return cached


def _download(address: str, target: Path, digest: str) -> None:
    """pooch writes to a scratch file, and moves it into place only if its checksum is right."""
    import pooch
    import requests

    host = (os.environ.get("UQLIB_DATA_URL") or HOST).rstrip("/")
    remedy = "Run `uqlib data` when online, or point UQLIB_DATA at a mirror."
    if host in _unreachable:
        raise DataUnavailable(f"{host} could not be reached earlier in this process. {remedy}")
    pooch.get_logger().setLevel("WARNING")
    downloader = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
    try:
        pooch.retrieve(f"{host}/{address}", f"sha256:{digest}", target.name, target.parent, downloader=downloader)
    except (requests.ConnectionError, requests.Timeout) as error:
        _unreachable.add(host)
        raise DataUnavailable(f"{host} cannot be reached. {remedy}") from error
    except OSError as error:
        raise DataUnavailable(f"Downloading {target.name} failed ({error}). {remedy}") from error
    except ValueError as error:
        raise DataUnavailable(
            f"The download of {target.name} is damaged: its checksum is wrong, so it was not kept. {remedy}"
        ) from error
