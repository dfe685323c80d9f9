"""Start JupyterLab so that reading a chapter changes no file."""

import json
import sys
from pathlib import Path
from typing import Any

COMMAND = [sys.executable, "-m", "jupyterlab", f"--ContentsManager.pre_save_hook={__name__}.keep_language"]


def keep_language(model: dict[str, Any], path: str, contents_manager: Any) -> None:
    """Before a notebook is saved, put back its note of the language, to which JupyterLab adds its Python's version."""
    if model["type"] != "notebook":
        return
    try:
        saved = json.loads(Path(contents_manager.root_dir, path.lstrip("/")).read_text("utf-8"))
        language = saved["metadata"]["language_info"]
        is_same = model["content"]["metadata"]["language_info"]["name"] == language["name"]
    except (OSError, ValueError, KeyError, TypeError):  # a new notebook, or one that has had no kernel
        return
    if is_same:
        model["content"]["metadata"]["language_info"] = language
