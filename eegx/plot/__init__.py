"""Figures of features.

Each function takes a DataArray, lazy or not, and returns the Axes that it drew on: one, or an array
if there are several panels. Pass as many as ``ax=`` to draw on your own. Each sensor type and each
label of a further dimension, such as ``band``, gets a panel. Units are those that people read, such
as µV and fT. Bad channels are left out, and so are bad segments from a mean. In a study
each subject, or else each recording, weighs the same. Each function also takes a result of
`eegx.aggregate`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
