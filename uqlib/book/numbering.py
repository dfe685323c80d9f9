"""A Sphinx extension that counts figures and exercises by chapter, as the notebooks do: 3.2, and not 30."""

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment


def _by_chapter(app: Sphinx, env: BuildEnvironment) -> list[str]:
    for page, kinds in env.toc_fignumbers.items():
        if page.startswith("chapters/"):
            label = page.removeprefix("chapters/").split("-")[0]
            for numbers in kinds.values():
                for k, name in enumerate(numbers, 1):
                    numbers[name] = (label, k)  # type: ignore[assignment]  # Sphinx only prints the parts
    return []


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("env-get-updated", _by_chapter, priority=900)  # after Sphinx has counted through the whole book
    return {"parallel_read_safe": True}
