"""Notice when a user's code is edited, and run it as it was before.

Dask and pickle know a function by its module and name, which an edit does not change, and a worker
may have imported an older version. So `digest_of` tells versions apart, and `snapshot` has
cloudpickle save one by value.
"""

import hashlib
import importlib.util
import inspect
import io
import pickle
import re
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache, lru_cache, partial
from pathlib import Path
from types import CellType, CodeType, EllipsisType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np
from dask.tokenize import TokenizationError, tokenize

from eegx.engine.declaration import Computation, Feature
from eegx.engine.registry import USER_FAMILY
from eegx.engine.requests import Request

Function = Callable[..., Any]

MAX_BYTES = 2**20  # of an array in a snapshot, which travels with each task
_SCALARS = (bool, int, float, complex, str, bytes, np.generic, EllipsisType, slice)
_GLOBAL_STATEMENT = re.compile(r"^\s*(global|nonlocal) \w", re.MULTILINE)
_registry_lock = threading.Lock()
_load_once = lru_cache(maxsize=128)(pickle.loads)  # A worker's tasks share one copy.


def import_file(path: Path) -> None:
    """Run a file of a user's features and steps, which reach workers that lack the file."""
    name = "eegx_code_" + re.sub(r"\W", "_", path.stem)
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None:
        raise ValueError(f"{path} is no Python file. Give one whose name ends in .py.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    cloudpickle.register_pickle_by_value(module)
    sys.path.append(str(path.parent))  # for the modules beside it, as in a script
    # Cached bytecode would miss an edit within the same second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))


def frozen(requests: list[Request]) -> list[Request]:
    """Give each of a user's features a digest, and snapshots in place of its functions."""
    freeze = cache(snapshot)  # one for each function, so that intermediates are still shared

    def freeze_all(computation: Computation) -> Computation:
        return replace(
            computation,
            function=freeze(computation.function),
            resolve=computation.resolve and freeze(computation.resolve),
            needs=tuple(map(freeze_all, computation.needs)),
        )

    result = []
    for request in requests:
        feature = request.feature
        if feature.family == USER_FAMILY and not feature.code_digest:
            computation = freeze_all(feature.computation)
            feature = replace(feature, computation=computation, code_digest=_digest(feature))
        result.append(replace(request, feature=feature))
    return result


def digests_of(requests: list[Request]) -> dict[str, str]:
    """Return the digest of each variable that a user's feature gives."""
    own = [request for request in requests if request.feature.family == USER_FAMILY]
    return {each.name: each.feature.code_digest or _digest(each.feature) for each in own}


def _digest(feature: Feature) -> str:
    code = [[each.function, each.resolve] for each in feature.computation.lineage]
    declared = [feature.units, feature.dims, feature.if_flat, dict(feature.coords)]
    return digest_of(feature.computation.function, code, declared)


def digest_of(function: Function, *others: Any) -> str:
    """Hash a function and other values, with all of the user's code and values that they name.

    Code counts as it was compiled, since its file may have been edited after the import. So
    comments and line numbers do not count.
    """
    description = _Reach(function).describe([function, *others], names=set())
    return hashlib.sha256(repr(description).encode()).hexdigest()[:16]


def snapshot(function: Function) -> Function:
    """Return a callable that does what `function` does now, here and on any worker.

    Code that keeps state or uses objects is returned as it is: it may rely on being its module's.
    """
    reach = _Reach(function)
    reach.describe(function, names=set())
    if not reach.modules or not reach.is_plain:
        return function
    with _by_value(reach.modules), suppress(Exception):  # Pickling can fail in any way.
        pickled = cloudpickle.dumps(function)
        return _Snapshot(
            function.__name__, digest_of(function), pickled, _copy(function, reach.data)
        )
    return function


class _Snapshot:
    """A function that travels as a pickle, and is loaded only where it is called."""

    def __init__(
        self, name: str, digest: str, pickled: bytes, here: Function | None = None
    ) -> None:
        self.__name__ = name
        self._digest = digest
        self._pickled = pickled
        self._here = here

    @property
    def __wrapped__(self) -> Function:
        return self._here or _load_once(self._pickled)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self.__wrapped__(*args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Snapshot, (self.__name__, self._digest, self._pickled)

    def __dask_tokenize__(self) -> str:
        return self._digest


@contextmanager
def _by_value(names: set[str]) -> Iterator[None]:
    """Have cloudpickle save the code of these modules, where it would save their names."""
    with _registry_lock:
        new = (names & set(sys.modules)) - cloudpickle.list_registry_pickle_by_value()
        for name in new:
            cloudpickle.register_pickle_by_value(sys.modules[name])
        try:
            yield
        finally:
            for name in new:
                cloudpickle.unregister_pickle_by_value(sys.modules[name])


def _copy(function: Function, shared: dict[int, Any]) -> Function:
    """Copy the code but share its data, so that the user still sees a list that it fills."""

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, value: Any) -> int | None:
            return id(value) if id(value) in shared else None

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, key: int) -> Any:
            return shared[key]

    file = io.BytesIO()
    Pickler(file).dump(function)
    return Unpickler(io.BytesIO(file.getvalue())).load()


class _Reach:
    """Follows the names in a user's function to the code and the values that they stand for."""

    def __init__(self, function: Function) -> None:
        self.modules: set[str] = set()  # the user's own, which hold any of that code
        self.data: dict[int, Any] = {}  # the lists, dicts and arrays, by id
        self.is_plain = True  # whether there are only functions and small values, and no state
        self._package = str(function.__module__).partition(".")[0]
        self._entered: set[int] = set()

    def describe(self, value: Any, names: set[str]) -> Any:
        """Turn a value into plain ones. Of a module, only the members among `names` count."""
        if value is None or isinstance(value, _SCALARS):
            return value
        if id(value) in self._entered:
            return "itself"
        self._entered.add(id(value))
        parts = [self.describe(part, names) for part in self._parts(value, names)]
        self._entered.remove(id(value))
        return sorted(parts, key=repr) if isinstance(value, set | frozenset) else parts

    def _parts(self, value: Any, names: set[str]) -> list[Any]:
        if isinstance(value, dict | list | set | np.ndarray):
            self.data[id(value)] = value
        if isinstance(value, dict):
            return list(value.items())
        if isinstance(value, list | tuple | set | frozenset):
            return list(value)
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_names, value.co_consts]
        if self._is_users(value):
            return self._parts_of_users_code(value, names)
        if isinstance(value, ModuleType):
            return [value.__name__]
        for wrapped in ("_formula", "__wrapped__"):  # by a decorator, such as ours or numba's
            if wrapped in getattr(value, "__dict__", ()):
                self.is_plain &= not hasattr(value, "cache_info")  # A cache is pickled by name.
                return [getattr(value, wrapped)]
        if callable(value) and hasattr(value, "__name__"):  # a library's function or class
            return [getattr(value, "__module__", None), value.__name__]

        self.is_plain &= isinstance(value, np.ndarray) and value.nbytes <= MAX_BYTES
        with suppress(TokenizationError):  # as for a lock, or an open file
            return [type(value), tokenize(value, ensure_deterministic=True)]
        return [type(value)]

    def _parts_of_users_code(self, code: Any, names: set[str]) -> list[Any]:
        if isinstance(code, ModuleType):
            return self._members(vars(code), names)
        if isinstance(code, type):
            self.is_plain = False
            written = {name for name, member in vars(code).items() if _is_written(name, member)}
            return self._members(vars(code), written)
        names = _names_in(code.__code__)
        self.is_plain &= names.isdisjoint({"eval", "exec", "globals"}) and not _rebinds(code)
        closure = tuple(cell.cell_contents for cell in code.__closure__ or () if cell != CellType())
        named = (*self._members(code.__globals__, names), closure, code.__defaults__)
        keywords = tuple((code.__kwdefaults__ or {}).items())
        return [code.__code__, repr(self.describe((named, keywords), names))]

    def _members(self, namespace: Any, names: set[str]) -> list[Any]:
        found = [(name, namespace[name]) for name in sorted(names) if name in namespace]
        # None may hold the place of what each worker loads for itself.
        self.is_plain &= all(value is not None for _, value in found)
        return found

    def _is_users(self, value: Any) -> bool:
        """Tell whether it is code of the function's package, or of one that is not installed."""
        if isinstance(value, FunctionType):
            module = str(value.__globals__.get("__name__"))  # a wrapper's own, whatever it claims
        elif isinstance(value, type | ModuleType):
            module = value.__module__ if isinstance(value, type) else value.__name__
        else:
            return False
        package = module.partition(".")[0]
        folders = Path(getattr(sys.modules.get(package), "__file__", None) or "").parts
        is_installed = "site-packages" in folders or "dist-packages" in folders
        is_library = package == "eegx" or package in sys.stdlib_module_names
        if is_library or (is_installed and package != self._package):
            return False
        self.modules.add(module)
        return True


def _names_in(code: CodeType) -> set[str]:
    """Collect the names of the globals and the attributes that code uses."""
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*map(_names_in, inner))


def _rebinds(function: FunctionType) -> bool:
    """Tell whether a function assigns to a variable outside itself."""
    with suppress(Exception):  # There may be no source, or it may be in the middle of an edit.
        return bool(_GLOBAL_STATEMENT.search(inspect.getsource(function.__code__)))
    return False


def _is_written(name: str, member: Any) -> bool:
    """Tell whether a class has this member from its source, and not from Python."""
    return isinstance(member, FunctionType) or not name.startswith("_")
