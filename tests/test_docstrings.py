"""`help` explains every public name, and its examples give what they show."""

import doctest
import inspect
import re

import pytest
from public import public_objects

PUBLIC = public_objects()
WITH_EXAMPLES = [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")]


@pytest.mark.parametrize("name", PUBLIC)
def test_help_names_every_parameter(name):
    value = PUBLIC[name]
    text = inspect.getdoc(value)
    assert text
    if not (inspect.isclass(value) and issubclass(value, Exception)):
        parameters = {p for p in inspect.signature(value).parameters if not p.startswith("_")}
        assert parameters - {"self"} <= set(re.findall(r"\w+", text))


@pytest.mark.slow
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_prints_what_it_shows(name):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.DocTestRunner(optionflags=flags).run(example).failed == 0
