"""Declare features with ``@feature``, and the results that they share with ``@intermediate``."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, Protocol, get_origin, overload

import xarray as xr
from numpy.typing import ArrayLike

from eegx.engine.declaration import Computation, Feature, Hook
from eegx.engine.extraction import extract_bare, extract_labeled
from eegx.engine.registry import USER_FAMILY, register
from eegx.engine.requests import make_request
from eegx.validation import integer

Function = Callable[..., Any]
Needs = Function | Sequence[Function]

BUILT_IN_PACKAGE = "eegx.features."
ENGINE_DIMS = ("other_channel", "band")


class FeatureFunction(Protocol):
    """A feature as a function. It maps a DataArray to one, and an array to a float or array."""

    @overload
    def __call__(self, data: xr.DataArray, **parameters: Any) -> xr.DataArray: ...
    @overload
    def __call__(self, data: ArrayLike, **parameters: Any) -> Any: ...


@overload
def feature(function: Function, /) -> FeatureFunction: ...
@overload
def feature(
    *,
    long_name: str | None = ...,
    units: str = ...,
    presets: str | Iterable[str] = ...,
    dims: str | Iterable[str] = ...,
    coords: Mapping[str, Sequence[Any] | Hook] | None = ...,
    if_flat: float | None = ...,
    needs: Needs = ...,
    min_samples: int | Hook = ...,
    resolve: Hook | None = ...,
    workspace: Hook | None = ...,
    revision: int = ...,
) -> Callable[[Function], FeatureFunction]: ...
def feature(
    function: Function | None = None,
    /,
    *,
    long_name: str | None = None,
    units: str = "1",
    presets: str | Iterable[str] = (),
    dims: str | Iterable[str] = (),
    coords: Mapping[str, Sequence[Any] | Hook] | None = None,
    if_flat: float | None = None,
    needs: Needs = (),
    min_samples: int | Hook = 2,
    resolve: Hook | None = None,
    workspace: Hook | None = None,
    revision: int = 1,
) -> Any:
    """Declare a feature, under its function's name.

    The function gets a batch of signals: a read-only float64 array (signal, time) of finite
    values. It returns one value a signal. Its arguments with defaults are the feature's
    parameters, and it is given ``sfreq``, ``bands`` and ``n_samples`` if it names them.

    A *hook* is a function that names any of those parameters and arguments, and is given them.

    Parameters
    ----------
    long_name
        What to call it in figures; the function's name by default.
    units
        The result's unit, with ``{unit}`` for the signal's: ``"{unit}^2/Hz"``.
    presets
        Names under which it is extracted along with others.
    dims
        Further axes of the result: ``"band"``, or names that `coords` labels. A feature whose
        first is ``"other_channel"`` gets (segment, channel, time) and returns
        (segment, channel, other_channel, …).
    coords
        For each of your own `dims`, its labels or a hook that returns them.
    if_flat
        The value for a constant signal, where the formula's own is not wanted.
    needs
        Features or `intermediate` functions whose results are the function's positional
        arguments, after the signals if it has one more. Their parameters become this feature's.
    min_samples
        The shortest signal allowed, or a hook that returns it.
    resolve
        A hook that raises ValueError for parameters that cannot work, and may return a dict of
        parameters to replace, such as defaults that depend on the length. It may also name
        ``passband``, whose ``low`` and ``high`` bound what filters have left; ``given``, the
        names of the parameters that the user set; and ``signal_units``, the units that occur in the
        data. If it returns a unit as ``for_signal_unit``, signals in any other are NaN.
    workspace
        A hook that returns the bytes needed for one signal, where that is far more than the
        signal itself. Batches shrink to fit.
    revision
        Raise it when you correct the feature's values. Archives record it, so that
        `extract_files` redoes older ones, and joining older with newer gives a warning.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> @eegx.feature(long_name="Largest step", units="{unit}")
    ... def largest_step(x, lag=1):
    ...     return np.abs(x[:, lag:] - x[:, :-lag]).max(axis=-1)
    >>> largest_step([0, 1, 5, 4])
    4.0
    """

    integer(1).check("revision", revision)

    def declare(function: Function) -> FeatureFunction:
        package, _, family = (function.__module__ or "").rpartition(".")
        is_built_in = f"{package}." == BUILT_IN_PACKAGE
        declared = Feature(
            name=function.__name__,
            computation=Computation(function, _needs(needs), min_samples, resolve, workspace),
            long_name=long_name or function.__name__.replace("_", " "),
            units=units,
            family=family if is_built_in else USER_FAMILY,
            presets=(*_names(presets), family) if is_built_in else _names(presets),
            dims=_names(dims),
            coords=coords or {},
            if_flat=if_flat,
            revision=revision,
        )
        _check_names(declared)
        public = _public_function(declared)
        register(declared, public)
        return public

    return declare(function) if function else declare


@overload
def intermediate(function: Function, /) -> Function: ...
@overload
def intermediate(
    *,
    needs: Needs = ...,
    min_samples: int | Hook = ...,
    resolve: Hook | None = ...,
    workspace: Hook | None = ...,
) -> Callable[[Function], Function]: ...
def intermediate(
    function: Function | None = None,
    /,
    *,
    needs: Needs = (),
    min_samples: int | Hook = 2,
    resolve: Hook | None = None,
    workspace: Hook | None = None,
) -> Any:
    """Declare work that features share, by naming it in their ``needs``.

    It runs once for each batch of signals and set of parameters, and its result, which can be
    anything, never leaves the task. The function and the options are as for `feature`.

    Examples
    --------
    >>> import numpy as np, eegx
    >>> @eegx.intermediate
    ... def ascending(x):
    ...     return np.sort(x, axis=-1)
    >>> @eegx.feature(needs=ascending, units="{unit}")
    ... def second_largest(samples):
    ...     return samples[:, -2]
    >>> second_largest([3, 9, 1, 7])
    7.0
    """

    def declare(function: Function) -> Function:
        computation = Computation(function, _needs(needs), min_samples, resolve, workspace)
        vars(function)["_computation"] = computation
        return function

    return declare(function) if function else declare


def _names(names: str | Iterable[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def _needs(needs: Needs) -> tuple[Computation, ...]:
    functions: Any = [needs] if callable(needs) or isinstance(needs, str) else needs
    return tuple(map(computation_of, functions))


def computation_of(function: Any) -> Computation:
    if not hasattr(function, "_computation"):
        raise TypeError(
            f"needs={function!r} is not a feature or an intermediate. Pass a member of "
            "eegx.features, or a function decorated with @eegx.intermediate."
        )
    return function._computation


def _check_names(declared: Feature) -> None:
    if not declared.name.isidentifier():
        raise ValueError("A feature takes its function's name. Declare it with def, not lambda.")
    for position, dim in enumerate(declared.dims):
        if dim == "other_channel" and position > 0:
            raise ValueError(f"{declared.name}: 'other_channel' must be the first of its dims.")
        if dim not in ENGINE_DIMS and dim not in declared.coords:
            raise ValueError(f"{declared.name}: label {dim!r} with coords={{{dim!r}: ...}}.")


def _public_function(declared: Feature) -> Any:
    takes_bands = "bands" in declared.supplied

    def public(data: Any, *, sfreq: float | None = None, **parameters: Any) -> Any:
        bands = parameters.pop("bands", None) if takes_bands else None
        request = make_request(declared.name, declared, parameters)
        if not isinstance(data, xr.DataArray):
            return extract_bare(data, request, bands, sfreq)
        return extract_labeled(data, [request], bands, sfreq)[declared.name]

    formula = declared.computation.function
    for attribute in ("__module__", "__name__", "__qualname__", "__doc__"):
        setattr(public, attribute, getattr(formula, attribute))
    # The formula's name now belongs to `public`. Tell pickle where the formula itself went.
    formula.__qualname__ += "._formula"
    vars(public).update(
        _formula=formula, _computation=declared.computation, __signature__=_signature(declared)
    )
    return public


def _signature(declared: Feature) -> inspect.Signature:
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [inspect.Parameter("data", inspect.Parameter.POSITIONAL_OR_KEYWORD)]
    for parameter in declared.parameters.values():
        kind = parameter.annotation
        bare = kind.__origin__ if get_origin(kind) is Annotated else kind
        parameters.append(parameter.replace(kind=keyword, annotation=bare))
    if "bands" in declared.supplied:
        parameters.append(inspect.Parameter("bands", keyword, default=None))
    parameters.append(inspect.Parameter("sfreq", keyword, default=None, annotation=float | None))
    return inspect.Signature(parameters)
