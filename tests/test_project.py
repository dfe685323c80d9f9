"""The set-up files agree with each other, and the library keeps its layers."""

import ast
import re
import subprocess
import sys
import tomllib

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import run
import uqlib
from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def test_conda_gets_what_run_py_installs():
    python, _, through_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert " ".join(through_pip["pip"]).split() == run.REQUIREMENTS
    assert python.removeprefix("python=") == PROJECT["requires-python"].removeprefix(">=")


def test_every_requirement_has_a_pin_that_satisfies_it():
    pins = re.findall(r"^([\w.-]+)==(\S+)", (ROOT / "constraints.txt").read_text(), re.MULTILINE)
    for line in sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"]):
        wanted = Requirement(line)
        versions = [version for name, version in pins if name == canonicalize_name(wanted.name)]
        assert versions and all(version in wanted.specifier for version in versions), line


def test_the_version_is_the_same_everywhere():
    cited = yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"]
    assert uqlib.__version__ == PROJECT["version"] == cited


def test_run_py_needs_only_the_standard_library():
    nodes = list(ast.walk(ast.parse((ROOT / "run.py").read_text())))
    modules = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    modules |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert modules <= sys.stdlib_module_names


def test_heavy_libraries_load_on_first_use():
    code = "import sys, uqlib; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "xarray", "matplotlib", "numba", "arviz", "scipy.stats", "joblib"} & set(loaded)


def test_imports_run_one_way():
    for file in (ROOT / "uqlib").glob("*/*.py"):
        reached = set(re.findall(r"from \.\.(\w+)", file.read_text("utf-8")))
        if file.parent.name == "core":
            assert not reached, file
        elif file.parent.name not in ("book", "plots", "datasets", "simulators", "tables"):
            assert reached <= {"core", "emulation"}, file
