"""The values passed between the steps of an analysis."""

import lazy_loader

# The names in __init__.pyi load on first use, so the process that compiles the grid engine needs no pandas.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
