"""Declare steps with ``@step``, in a registry that recipes, the report and the tests read."""

import inspect
import json
import re
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, update_wrapper
from string import Formatter
from typing import Any, TypeVar, overload

import numpy as np
import xarray as xr

from eegx.engine.declaration import Hook, call_hook
from eegx.engine.user_code import digest_of, snapshot
from eegx.notices import warn
from eegx.recording.arrays import as_recording
from eegx.recording.marks import noting_marks
from eegx.recording.passband import PassBand, narrowed, passband_of
from eegx.recording.provenance import extended, plain, recipe_of, recipe_with, to_json
from eegx.recording.schema import COORDINATES
from eegx.recording.time import is_continuous
from eegx.validation import integer, unknown_name

Function = TypeVar("Function", bound=Callable[..., xr.DataArray])
Settings = dict[str, Any]

FITTED = "fitted"  # the argument in which a fitted step is given what it found
NOT_RECORDED = "not recorded"  # in a recipe, for a setting that is no plain value
# This list never grows: a user's step goes on working if eegx takes its name later.
_RESERVED = """
    bandpass csd detrend embed_seq epoch filter_bank first_order_diff interpolate mark_bad_channels
    notch rereference resample segment spatial_filter
"""


@dataclass(frozen=True, eq=False)
class Step:
    """A function from signals to signals, with what eegx must know of it. `step` has the rest."""

    name: str
    function: Callable[..., xr.DataArray]
    methods: str | Hook | None = None
    passband: Hook | None = None
    fit: Hook | None = None
    files: tuple[str, ...] = ()
    revision: int = 1
    record: Hook | None = None  # It returns the settings in the form that a recipe has them.
    is_listed: bool = True  # whether they are an entry of ``preprocess``, or keys of the recipe
    is_built_in: bool = True
    code_digest: str = ""  # of a user's step, once it is frozen

    @cached_property
    def signature(self) -> inspect.Signature:
        """The signature of the data and the settings, which are all that a caller gives."""
        whole = inspect.signature(self.function)
        given = [each for each in whole.parameters.values() if not self._is_supplied(each.name)]
        return whole.replace(parameters=given)

    def __call__(self, *args: Any, **kwargs: Any) -> xr.DataArray:
        data, settings = self._arguments(args, kwargs)
        data = as_recording(data)
        found = {}
        if self.fit:
            data_name, *_ = inspect.signature(self.fit).parameters
            found[FITTED] = call_hook(self.fit, settings | {data_name: data})
        result = self.function(data, **settings, **found)
        if not isinstance(result, xr.DataArray):
            raise TypeError(
                f"The step {self.name} returned {type(result).__name__}, and not a DataArray. "
                "Label the values, as in data.copy(data=values)."
            )
        result = _with_labels_of(data, result)
        if not self.is_built_in:  # It may have gone through MNE, which remembers no notch.
            result = narrowed(result, PassBand(notches=passband_of(data).notches))
        if self.passband:
            band = call_hook(self.passband, {"data": data, "result": result} | settings)
            result = narrowed(result, self._as_band(band))
        result = result.assign_attrs(data.attrs | result.attrs)
        result.attrs |= self._history(data, result, settings, found)
        return noting_marks(result)

    def frozen(self) -> "Step":
        """Return a user's step as it is now, whatever is edited later."""
        if self.is_built_in or self.code_digest:
            return self
        hooks = {name: getattr(self, name) for name in ("function", "passband", "fit")}
        copies: dict[str, Any] = {name: snapshot(hook) for name, hook in hooks.items() if hook}
        return replace(self, **copies, methods=None, code_digest=self._digest())

    def in_words(self, settings: Settings) -> str | None:
        """Return its sentence for the Methods, if it has one for these settings."""
        try:
            call = self.signature.bind(None, **settings)
            call.apply_defaults()
            if callable(self.methods):
                return call_hook(self.methods, call.arguments)
            return self.methods and self.methods.format(**call.arguments)
        except (TypeError, ValueError):
            return None

    def _as_band(self, edges: Any) -> PassBand:
        if isinstance(edges, PassBand):
            return edges
        if np.shape(edges) != (2,):
            raise TypeError(f"The passband of {self.name} must return two edges, not {edges!r}.")
        return PassBand.stated(*edges)

    def _is_supplied(self, name: str) -> bool:
        return self.fit is not None and name == FITTED

    def _arguments(self, args: Any, kwargs: Any) -> tuple[Any, Settings]:
        try:
            call = self.signature.bind(*args, **kwargs)
        except TypeError as error:
            raise TypeError(f"{self.name}() {error}") from None
        call.apply_defaults()
        (_, data), *settings = call.arguments.items()
        # An iterator can be read once only, and is both used and recorded.
        return data, {key: list(v) if isinstance(v, Iterator) else v for key, v in settings}

    def _digest(self) -> str:
        return self.code_digest or digest_of(self.function, self.passband, self.fit)

    def _history(
        self, data: xr.DataArray, result: xr.DataArray, settings: Settings, found: Settings
    ) -> dict[str, str]:
        """Return the attributes that record this step."""
        recorded = call_hook(self.record, settings) if self.record else settings
        recorded = {
            key: _as_recorded(value)
            for key, value in recorded.items()
            if value is not None or self.signature.parameters[key].default is not None
        }
        if self.is_listed:
            recipe = recipe_of(data)
            key = "preprocess_segments" if {"duration", "epoch"} & set(recipe) else "preprocess"
            recorded = {key: [*recipe.get(key, []), {"step": self.name} | recorded]}
        attrs = {"recipe": recipe_with(data, **recorded)}
        if found:
            earlier = json.loads(result.attrs.get("fitted", "[]"))
            attrs["fitted"] = to_json([*earlier, {"step": self.name, "result": found[FITTED]}])
        if self.revision > 1:
            attrs |= extended(result, "step_revisions", {self.name: self.revision})
        if not self.is_built_in:
            attrs |= extended(result, "code_digests", {self.name: self._digest()})
        return attrs


def _with_labels_of(data: xr.DataArray, result: xr.DataArray) -> xr.DataArray:
    """Restore the coordinates that a function on bare arrays has lost, where they still fit."""
    is_bare = "time_origin" not in result.coords
    same_dims = [dim for dim in data.dims if is_bare and _is_same_axis(data, result, dim)]
    lost = {
        name: coord
        for name, coord in data.coords.variables.items()
        if name not in result.coords and set(coord.dims) <= set(same_dims)
        if coord.dims or (name in COORDINATES and not COORDINATES[str(name)].dims)
    }
    if not is_continuous(result):
        lost.pop("annotated", None)
    return result.assign_coords(lost) if lost else result


def _is_same_axis(data: xr.DataArray, result: xr.DataArray, dim: Hashable) -> bool:
    has_same_size = result.sizes.get(dim) == data.sizes[dim]
    return has_same_size and (
        dim not in result.coords or result[dim].variable.equals(data[dim].variable)
    )


def _as_recorded(value: Any) -> Any:
    is_labeled_table = getattr(value, "ndim", 0) > 1 and not isinstance(value, np.ndarray)
    items = value if isinstance(value, list | tuple) else [value]
    is_of_mne = any(type(item).__module__.startswith("mne.") for item in items)  # Some are dicts.
    if is_labeled_table or is_of_mne:
        return NOT_RECORDED
    try:
        return json.loads(json.dumps(plain(value)))
    except TypeError:
        return NOT_RECORDED


STEPS: dict[str, Step] = {}
FUNCTIONS: dict[str, Callable[..., xr.DataArray]] = {}  # the members of ``eegx.preprocess``


@overload
def step(function: Function, /) -> Function: ...
@overload
def step(
    *,
    methods: str | Hook | None = ...,
    passband: Hook | None = ...,
    fit: Hook | None = ...,
    files: str | Iterable[str] = ...,
    revision: int = ...,
) -> Callable[[Function], Function]: ...
def step(
    function: Any = None,
    /,
    *,
    methods: str | Hook | None = None,
    passband: Hook | None = None,
    fit: Hook | None = None,
    files: str | Iterable[str] = (),
    revision: int = 1,
) -> Any:
    """Declare a preprocessing step, which a recipe can then name as the function is named.

    The function takes a recording and then its settings, and returns a recording. That may be
    lazy, and in a study it usually is. eegx keeps the attributes, and records the step and its
    settings. If you edit the function, `extract_files` redoes its archives.

    A *hook* is a function that names any of the settings, and is given them.

    Parameters
    ----------
    methods
        Its sentence for the report's Methods, with settings in braces; or a hook that returns it.
    passband
        For a filter, a hook that returns the lowest and highest frequency that pass, or None for
        an open side. Fits of the spectrum then keep within them.
    fit
        A function of the recording and any settings, which reads a bounded sample and returns a
        small result: numbers, text, and lists or dicts of them. The step gets that in its
        argument ``fitted``, and each archive keeps its own in the attribute ``fitted``.
    files
        The settings that are paths. A recipe's are looked for beside it, and editing such a file
        outdates the archives.
    revision
        Raise it when the step's values change for a reason outside its code.

    Examples
    --------
    >>> import eegx
    >>> @eegx.step(methods="Samples were clipped at ±{limit:g} V.")
    ... def clip(recording, limit=2e-4):
    ...     return recording.clip(-limit, limit)
    >>> clip(eegx.from_array([0.5, -3], sfreq=100), limit=1).recipe
    '{"preprocess": [{"step": "clip", "limit": 1}]}'
    """
    integer(1).check("revision", revision)
    if function is not None and not callable(function):
        raise TypeError("A step takes its function's name. Give any option by keyword.")
    paths = (files,) if isinstance(files, str) else tuple(files)
    decorate = declare(methods=methods, passband=passband, fit=fit, files=paths, revision=revision)
    return decorate(function) if function else decorate


def declare(**fields: Any) -> Callable[[Function], Function]:
    """Make a decorator that registers a function as a `Step` with these fields."""

    def decorate(function: Any) -> Any:
        is_built_in = (function.__module__ or "").startswith("eegx.preprocess.")
        declared = Step(function.__name__, function, is_built_in=is_built_in, **fields)
        _check_declaration(declared)

        def public(*args: Any, **kwargs: Any) -> xr.DataArray:
            return declared(*args, **kwargs)

        update_wrapper(public, function)
        vars(public)["__signature__"] = declared.signature
        # The function's name now belongs to `public`. Tell pickle where the function itself went.
        function.__qualname__ += ".__wrapped__"
        STEPS[declared.name] = declared
        if declared.is_listed:
            FUNCTIONS[declared.name] = public
        return public

    return decorate


def _check_declaration(declared: Step) -> None:
    name, parameters = declared.name, inspect.signature(declared.function).parameters
    if not name.isidentifier():
        raise ValueError("A step takes its function's name. Declare it with def, not lambda.")
    is_variadic = [
        each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD) for each in parameters.values()
    ]
    if not parameters or any(is_variadic) or "step" in parameters:
        raise TypeError(
            f"{name} must take the recording, and then each setting under a name other than 'step'."
        )
    expected = [*declared.files, *([FITTED] if declared.fit else [])]
    if missing := [each for each in expected if each not in parameters]:
        raise TypeError(f"{name} needs an argument named {missing[0]!r}, as it is declared.")
    if not all(hook is None or callable(hook) for hook in (declared.passband, declared.fit)):
        raise TypeError(f"{name}: passband and fit must be functions, such as lambda: (1, 20).")
    if isinstance(declared.methods, str):
        fields = [field for _, field, _, _ in Formatter().parse(declared.methods) if field]
        if unknown := [field for field in fields if re.split(r"[.\[]", field)[0] not in parameters]:
            raise ValueError(
                f"{name}: {unknown_name('setting in methods', unknown[0], parameters)}"
            )
    if declared.is_built_in:
        return
    if name in _RESERVED.split():
        raise ValueError(f"{name!r} is the name of a built-in step. Rename your function.")
    if name in STEPS and STEPS[name].is_built_in:
        warn(f"Your {name!r} takes the place of eegx's own. Rename yours to have both.")
