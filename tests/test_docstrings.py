import inspect
import re

import pytest

import napari_anisotrack as at
from napari_anisotrack import io, plots, tracking

PUBLIC = {name: getattr(module, name) for module in (at, io, plots, tracking) for name in module.__all__}


@pytest.mark.parametrize("name", [name for name, member in PUBLIC.items() if inspect.isfunction(member)])
def test_each_parameter_is_described_once_in_numpydoc_form(name):
    section = re.search(r"Parameters\n-+\n(.*?)\n\nReturns\n-+\n", inspect.getdoc(PUBLIC[name]), re.DOTALL)[1]
    described = ", ".join(re.findall(r"^\**(\w.*)\n    \S", section, re.MULTILINE)).split(", ")
    assert sorted(described) == sorted(inspect.signature(PUBLIC[name]).parameters)
