"""Labeled, lazy and fast features of EEG and MEG recordings.

>>> import eegx
>>> recording = eegx.datasets.simulate(60)
>>> features = eegx.extract(eegx.segment(recording, duration=4), "pyeeg")
>>> dict(features.rir.sizes)
{'channel': 64, 'segment': 15, 'band': 5}
"""

import lazy_loader

# The public names are listed in __init__.pyi, and each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
