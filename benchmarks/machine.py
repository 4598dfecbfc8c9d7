"""Where the figures were taken."""

import os
import platform
from importlib.metadata import version

from llvmlite import binding

PACKAGES = ["numpy", "scipy", "numba", "xarray", "dask", "mne", "antropy", "mne-features"]


def measure():
    vectors = [
        name for name in ("avx512f", "avx2", "neon") if binding.get_host_cpu_features().get(name)
    ]
    versions = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    return (
        f"{os.cpu_count()} cores ({binding.get_host_cpu_name()}; {', '.join(vectors)}), "
        f"{platform.system()}, Python {platform.python_version()}.\n{versions}.\n"
    )
