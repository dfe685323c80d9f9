"""Each public class has an example in its docstring, and the example is true."""

import doctest
import inspect
from importlib import import_module

import pytest

from tests.promises.surface import MODULES

CLASSES = {
    name: getattr(module, name)
    for module in map(import_module, MODULES)
    for name in module.__all__
    if inspect.isclass(getattr(module, name))
}


@pytest.mark.parametrize("name", CLASSES)
def test_the_example_runs_and_prints_what_it_says(name):
    example = doctest.DocTestParser().get_doctest(vars(CLASSES[name])["__doc__"], {}, name, None, None)
    assert example.examples
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed
