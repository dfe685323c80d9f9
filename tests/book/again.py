"""Run a notebook at the quick profile, and then run each of its cells again, as a reader may.

``python -m tests.book.again chapters/3-forcing.py`` lists what goes wrong. It needs a process of its own, as a notebook
changes settings of Matplotlib and joblib.
"""

import ast
import io
import os
import sys
import tempfile
import warnings
from collections import defaultdict
from contextlib import chdir, redirect_stdout
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.collections import Collection
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image

from uqlib.book import figures, prose
from uqlib.book.notebooks import Notebook


class Names(dict):
    """A notebook's variables, which note the cells that set and use them, even from inside a function."""

    def __init__(self):
        super().__init__(__name__="__main__")
        self.cell = 0
        self.setters = defaultdict(list)
        self.borrowers = defaultdict(set)  # the cells that use a value which another has set

    def __setitem__(self, name, value):
        super().__setitem__(name, value)
        if not isinstance(value, ModuleType):
            self.setters[name].append(self.cell)

    def __getitem__(self, name):
        value = super().__getitem__(name)
        if self.setters.get(name) and self.setters[name][-1] != self.cell:
            self.borrowers[name].add(self.cell)
        return value


def content(value):
    """What plain data hold, in a form that can be compared. Other objects are judged by the outputs that they give."""
    if isinstance(value, dict):
        return [(repr(key), content(each)) for key, each in value.items()]
    if isinstance(value, list | tuple):
        return [content(each) for each in value]
    if isinstance(value, xr.Dataset):
        return content(dict(value.data_vars))
    if isinstance(value, np.ndarray | pd.DataFrame | pd.Series | xr.DataArray):
        array = np.asarray(value)
        return content(array.tolist()) if array.dtype == object else joblib.hash(np.ascontiguousarray(array))
    if isinstance(value, str | int | float | np.generic):
        return repr(value)
    return None


def print_what_is_plotted(fig, kinds, tight=True):
    """Takes the place of drawing a figure, which is slow."""
    plotted = [line.get_xydata() for line in fig.findobj(Line2D)]
    plotted += [image.get_array() for image in fig.findobj(AxesImage)]
    plotted += [shape.get_patch_transform().get_matrix() for shape in fig.findobj(Patch)]
    for collection in fig.findobj(Collection):
        plotted += [collection.get_offsets(), collection.get_array()]
        if collection.get_array() is None:
            plotted += [path.vertices for path in collection.get_paths()]
    print("figure", joblib.hash(content(plotted)))
    plt.close(fig)
    return Image.new("RGB", (2, 2))


def run(source, names):
    """What a cell prints, and the value of its last line."""
    statements = ast.parse(source).body
    last = statements.pop() if statements and isinstance(statements[-1], ast.Expr) else None
    with redirect_stdout(io.StringIO()) as printed:
        exec(compile(ast.Module(statements, []), "cell", "exec"), names)
        if last:
            print(repr(eval(compile(ast.Expression(last.value), "cell", "eval"), names)))
    return printed.getvalue()


def title(cell):
    lines = [line for line in cell.source.splitlines() if line and not line.startswith("#")]
    return f"`{lines[0][:50]}`" if lines else "an empty cell"


def shared_names(cells, names):
    """A name that passes from one cell to another must keep one meaning."""
    for name, borrowers in names.borrowers.items():
        setters = sorted(set(names.setters[name]))
        users = ", ".join(title(cells[k]) for k in sorted(borrowers)[:3])
        if len(setters) > 1:
            yield f"{name} is used by {users}, but is set by each of {', '.join(title(cells[k]) for k in setters)}."
        if isinstance(names.get(name), np.random.Generator):
            yield f"{name} is a generator that {users} takes from another cell, so it never draws the same again."
        in_text = [k for k in borrowers if "solution" not in prose.tags(cells[k])]
        if in_text and "solution" in prose.tags(cells[setters[0]]):
            yield f"{name} belongs to a solution, but is used by {title(cells[in_text[0]])}."


def second_runs(cells, names, outputs):
    """Last cell first, so that each meets whatever the later ones have left behind."""
    shared = set(names.borrowers)
    for k in reversed(range(len(cells))):
        mentioned = {node.id for node in ast.walk(ast.parse(cells[k].source)) if isinstance(node, ast.Name)}
        before = {name: content(names.get(name)) for name in sorted(mentioned & shared)}
        try:
            again = run(cells[k].source, names)
        except Exception as error:
            yield f"Run again, {title(cells[k])} raises {error!r}."
            continue
        changed = [name for name, held in before.items() if content(names.get(name)) != held]
        if changed:
            yield f"Run again, {title(cells[k])} changes {', '.join(changed)}."
        if again != outputs[k]:
            yield f"Run again, {title(cells[k])} shows something else."


def troubles(cells):
    """A sentence for each way in which running one of the code cells again would mislead."""
    names = Names()
    outputs = []
    with patch.object(figures, "rendered", print_what_is_plotted), warnings.catch_warnings(action="ignore"):
        for names.cell, cell in enumerate(cells):
            outputs.append(run(cell.source, names))
        return list(shared_names(cells, names)) + list(second_runs(cells, names, outputs))


def main(script):
    os.environ["LOKY_MAX_CPU_COUNT"] = "1"
    plt.switch_backend("Agg")
    cells = prose.code(Notebook(Path(script)).read())
    for cell in cells:
        if "parameters" in prose.tags(cell):
            cell.source += '\nprofile = "quick"'
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        found = troubles(cells)
    print(*found, sep="\n")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
