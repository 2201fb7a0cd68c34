"""Anisotropic diffusion and hidden orientation from single-particle tracks.

The method is that of Takanami et al., "Detection of diffusion anisotropy from an individual short
particle trajectory", arXiv:2401.15909.
"""

import lazy_loader

__version__ = "0.2.0"

# The names in __init__.pyi load on first use, so `anisotrack --help` and napari's start-up pay for none.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
