"""The threads or the cluster that a batch runs on."""

import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

from eegx._version import __version__
from eegx.execution.streaming import Workers
from eegx.notices import warn
from eegx.validation import integer

CONNECT_SECONDS = 15
# Between kernels a thread needs the GIL, and by default waits 5 ms for one that opens a file.
SWITCH_SECONDS = 1e-4


@contextmanager
def start_workers(n_threads: int | None, scheduler: Any) -> Iterator[Workers]:
    integer(1).or_none().check("workers", n_threads)
    if n_threads and scheduler is not None:
        raise ValueError("workers counts local threads; a scheduler has its own. Give one of them.")
    with ExitStack() as stack:
        workers = Workers() if n_threads else Workers.active()
        if scheduler is not None:
            is_client = hasattr(scheduler, "nthreads")
            workers = Workers(scheduler if is_client else stack.enter_context(_connect(scheduler)))
        if workers.client:
            _require_same_version(workers.client)
            yield workers
        else:
            pool = ThreadPoolExecutor(n_threads or workers.n_threads())
            stack.callback(pool.shutdown, cancel_futures=True)
            stack.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(SWITCH_SECONDS)
            yield Workers(pool=pool)


def _connect(address: Any) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(
            f"No Dask scheduler answers at {address}. Check the address that `dask scheduler` "
            "prints, such as tcp://127.0.0.1:8786."
        ) from error


def _require_same_version(client: Any) -> None:
    def installed() -> str:  # nested, so that it travels by value to a worker without eegx
        try:
            import eegx
        except ImportError:
            return "no eegx"
        return f"eegx {eegx.__version__}"

    found = client.run(installed)
    if not found:
        warn("The scheduler has no worker yet. Waiting for one.")
    for name, version in (found | {"The scheduler": client.run_on_scheduler(installed)}).items():
        if version != f"eegx {__version__}":
            raise ImportError(
                f"{name if name.startswith('The') else 'The worker ' + name} has {version}, and "
                f"this process has eegx {__version__}. Start both from one environment."
            )
