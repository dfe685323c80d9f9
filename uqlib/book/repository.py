"""Where the book's sources are published: for the launch buttons, and for the cell that installs uqlib."""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import yaml


@dataclass(frozen=True)
class Repository:
    url: str  # empty if it is not known
    branch: str | None

    @classmethod
    def of(cls, root: Path, *, committed: bool = False) -> "Repository":
        """From UQLIB_REPOSITORY, or else the site's settings. What is `committed` follows only the settings."""
        file = root / "jupyter-book" / "_config.yml"
        config = yaml.safe_load(file.read_text("utf-8")) if file.exists() else None
        settings = (config or {}).get("repository") or {}
        url = settings.get("url") or ""
        if not committed:
            url = os.environ.get("UQLIB_REPOSITORY") or url
        url = url.rstrip("/")
        if url.startswith("https://github.com/"):
            url = url.removesuffix(".git")
        found = cls(url, settings.get("branch"))
        if url and not re.fullmatch(r"(https|ssh|file)://[\w.~:/@%+-]+", found.for_pip):
            raise ValueError(f"The repository's address must look like https://github.com/OWNER/REPO, not {url!r}.")
        return found

    @property
    def on_github(self) -> bool:
        return bool(re.fullmatch(r"https://github\.com/[\w.-]+/[\w.-]+", self.url))

    @property
    def for_pip(self) -> str:
        return f"{self.url}@{self.branch}" if self.url and self.branch else self.url
