"""A user's feature as it is now, whatever is edited later.

Dask and pickle know a function by its module and name, which an edit does not change. Reloading a
module also changes the globals under functions that exist already, and a worker may have imported
an older version. So a feature gets a digest of all the user's code and values that it reaches, and
its functions are copied, each with globals of its own. Such copies are pickled by value.

Code that keeps state or uses objects is not copied: it may rely on being its module's.
"""

import builtins
import dis
import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import PurePath
from types import CellType, CodeType, EllipsisType, FunctionType, ModuleType
from typing import Any

import numpy as np
from dask.tokenize import TokenizationError, tokenize

from eegx.engine.declaration import Computation, Feature
from eegx.engine.registry import USER_FAMILY
from eegx.engine.requests import Request

LARGEST_COPY = 2**20  # bytes of an array, which would travel with each task
_ATOMS = (bool, int, float, complex, str, bytes, np.generic, EllipsisType)


def frozen(requests: list[Request]) -> list[Request]:
    copier = _Copier()  # one for all, so that they still share their intermediates
    result = []
    for request in requests:
        feature = request.feature
        if feature.family == USER_FAMILY and not feature.code_digest:
            survey = _Survey(feature)
            if survey.can_be_copied:
                feature = copier.feature(feature, survey.own)
            feature = replace(feature, code_digest=survey.digest)
        result.append(replace(request, feature=feature))
    return result


class _Survey:
    """The digest is the same in every process, and ignores comments and line numbers."""

    def __init__(self, feature: Feature) -> None:
        self.can_be_copied = True
        self.own: dict[int, Any] = {}  # the user's functions, classes and modules, by id
        self._package = str(feature.computation.function.__module__).partition(".")[0]
        self._entered: set[int] = set()
        roots: list[Any] = [feature.units, feature.dims, feature.if_flat, dict(feature.coords)]
        for computation in feature.computation.lineage:
            roots += [computation.function, computation.resolve]
        description = repr(self._describe(roots, names=set()))
        self.digest = hashlib.sha256(description.encode()).hexdigest()[:16]

    def _describe(self, value: Any, names: set[str]) -> Any:
        """`names` are those that the code which holds `value` may look up in it."""
        if value is None or isinstance(value, _ATOMS):
            return value
        if id(value) in self._entered:
            return "itself"
        self._entered.add(id(value))
        try:
            return self._describe_parts(value, names)
        finally:
            self._entered.discard(id(value))

    def _describe_parts(self, value: Any, names: set[str]) -> Any:
        def each(values: Any) -> list[Any]:
            return [self._describe(item, names) for item in list(values)]

        if isinstance(value, dict):
            return each(value), each(value.values())
        if isinstance(value, list | tuple):
            return each(value)
        if isinstance(value, set | frozenset):
            return sorted(map(repr, each(value)))
        if isinstance(value, slice):  # among the constants of code, since Python 3.14
            return each([value.start, value.stop, value.step])
        if isinstance(value, partial):
            return each([value.func, value.args, value.keywords])
        if isinstance(value, CodeType):
            return value.co_code, value.co_names, each(value.co_consts)
        if self._is_users(value):
            self.own[id(value)] = value
            return self._describe_own(value, names)
        if isinstance(value, ModuleType):
            return value.__name__
        for wrapped in ("__wrapped__", "_formula"):  # by numba, functools.cache or @eegx.feature
            if wrapped in getattr(value, "__dict__", ()):
                return each([getattr(value, wrapped)])
        if callable(value) and hasattr(value, "__name__"):  # a library's
            return getattr(value, "__module__", None), value.__name__
        return self._describe_object(value, names)

    def _describe_own(self, value: Any, names: set[str]) -> Any:
        if isinstance(value, ModuleType):
            members = _members(vars(value), names)
        elif isinstance(value, type):
            self.can_be_copied = False
            members = {n: m for n, m in vars(value).items() if _is_written(n, m)}
        else:
            code = value.__code__
            names = _names_in(code)
            members = _members(value.__globals__, names)
            # None may hold the place of what each worker loads for itself.
            if _keeps_state(code) or any(member is None for member in members.values()):
                self.can_be_copied = False
            members |= dict(zip(code.co_freevars, _closure(value), strict=True))
            members["<own>"] = [code, value.__defaults__, value.__kwdefaults__]
        return self._describe(members, names)

    def _describe_object(self, value: Any, names: set[str]) -> Any:
        if not isinstance(value, np.ndarray) or value.nbytes > LARGEST_COPY:
            self.can_be_copied = False
        kind = self._describe(type(value), names)
        with suppress(TokenizationError):  # as for a lock, or an open file
            return kind, tokenize(value, ensure_deterministic=True)
        return kind

    def _is_users(self, value: Any) -> bool:
        """Of the feature's own package, or of any that is not installed as a library."""
        if isinstance(value, FunctionType):
            module = value.__globals__.get("__name__")  # a wrapper's own, whatever it claims
        elif isinstance(value, type):
            module = value.__module__
        elif isinstance(value, ModuleType):
            module = value.__name__
        else:
            return False
        package = str(module).partition(".")[0]
        if package == "eegx" or package in sys.stdlib_module_names:
            return False
        folders = PurePath(getattr(sys.modules.get(package), "__file__", None) or "").parts
        is_installed = "site-packages" in folders or "dist-packages" in folders
        return package == self._package or not is_installed


class _Copier:
    def __init__(self) -> None:
        self._copies: dict[int, Any] = {}
        self._own: dict[int, Any] = {}

    def feature(self, feature: Feature, own: dict[int, Any]) -> Feature:
        self._own |= own
        coords = {dim: self._copy(labels, set()) for dim, labels in feature.coords.items()}
        return replace(feature, computation=self._computation(feature.computation), coords=coords)

    def _computation(self, computation: Computation) -> Computation:
        return replace(
            computation,
            function=self._copy(computation.function, set()),
            resolve=self._copy(computation.resolve, set()),
            needs=tuple(map(self._computation, computation.needs)),
        )

    def _copy(self, value: Any, names: set[str]) -> Any:
        if id(value) not in self._own:
            return value
        is_module = isinstance(value, ModuleType)
        if id(value) not in self._copies:  # noted before it is filled, since it may hold itself
            self._copies[id(value)] = _ModuleCopy(value.__name__) if is_module else _shell(value)
            if not is_module:
                self._fill(self._copies[id(value)], value)
        copy = self._copies[id(value)]
        if is_module:
            for name, member in _members(vars(value), names - vars(copy).keys()).items():
                setattr(copy, name, None)
                setattr(copy, name, self._copy(member, names))
        return copy

    def _fill(self, copy: FunctionType, function: FunctionType) -> None:
        names = _names_in(function.__code__)
        for name, member in _members(function.__globals__, names).items():
            copy.__globals__[name] = self._copy(member, names)
        for cell, content in zip(copy.__closure__ or (), _closure(function), strict=True):
            cell.cell_contents = self._copy(content, names)


class _ModuleCopy:
    """Holds the members that the code names. Any other is the module's own."""

    def __init__(self, name: str) -> None:
        self.__name__ = name

    def __getattr__(self, member: str) -> Any:
        if member.startswith("__"):  # pickle asks for these before there is a name
            raise AttributeError(member)
        return getattr(import_module(self.__name__), member)


def _shell(function: FunctionType) -> FunctionType:
    """A copy whose globals and closure are yet to be filled."""
    namespace = {key: function.__globals__.get(key) for key in ("__name__", "__package__")}
    namespace["__builtins__"] = builtins  # NumPy's methods import through their caller's.
    cells = tuple(CellType() for _ in function.__closure__ or ())
    copy = FunctionType(function.__code__, namespace, closure=cells)
    for name in ("name", "qualname", "module", "defaults", "kwdefaults", "annotations"):
        setattr(copy, f"__{name}__", getattr(function, f"__{name}__"))
    vars(copy).update({k: v for k, v in vars(function).items() if k != "_computation"})
    return copy


def _members(namespace: dict[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: namespace[name] for name in sorted(names) if name in namespace}


def _closure(function: FunctionType) -> list[Any]:
    empty = CellType()
    return [None if cell == empty else cell.cell_contents for cell in function.__closure__ or ()]


def _names_in(code: CodeType) -> set[str]:
    """Of globals and of attributes."""
    return {name for part in _nested(code) for name in part.co_names}


def _keeps_state(code: CodeType) -> bool:
    """Whether it assigns to a variable outside itself, or finds variables as it runs."""
    for part in _nested(code):
        if {"eval", "exec", "getattr", "globals", "vars"} & set(part.co_names):
            return True
        for operation in dis.get_instructions(part):
            is_nonlocal = operation.opname == "STORE_DEREF" and operation.argval in code.co_freevars
            if is_nonlocal or operation.opname in ("STORE_GLOBAL", "STORE_ATTR"):
                return True
    return False


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _is_written(name: str, member: Any) -> bool:
    """Whether a class has this member from its source, and not from Python."""
    return isinstance(member, FunctionType) or not name.startswith("_")
