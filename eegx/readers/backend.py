"""xarray's way to a recording: ``xarray.open_dataarray(path, engine="eegx")``.

xarray imports every backend to open any file, so this module imports nothing else until it is used.
"""

from collections.abc import Iterable
from typing import Any

import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing


class RecordingBackend(BackendEntrypoint):
    """Opens what `eegx.open_recording` opens, and takes its keywords."""

    description = "Open EEG and MEG recordings with eegx"
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def open_dataset(
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        **options: Any,
    ) -> xr.Dataset:
        from eegx.readers.opening import open_recording

        dataset = open_recording(filename_or_obj, **options).to_dataset()
        for variable in dataset.variables.values():
            if variable.chunks:
                variable.encoding["preferred_chunks"] = dict(variable.chunksizes)
                variable.data = indexing.LazilyIndexedArray(_Samples(variable.data))
        return dataset.drop_vars(drop_variables or [], errors="ignore")


class _Samples(BackendArray):
    """A Dask array in the form that xarray asks of a backend, which leaves chunks to the user."""

    def __init__(self, array: Any) -> None:
        self.array = array
        self.shape = array.shape
        self.dtype = array.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Any:
        return self.array[key].compute(scheduler="synchronous")
