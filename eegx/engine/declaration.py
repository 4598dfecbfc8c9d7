"""Define the records behind ``@feature`` and ``@intermediate``."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from numpy.typing import NDArray

from eegx.recording.provenance import plain
from eegx.validation import Rule

Hook = Callable[..., Any]

# Arguments that the engine fills in for any function or hook that names them.
SUPPLIED = ("sfreq", "bands", "n_samples", "channel_groups")
# Keys of a request, and arguments of a feature's own function, that mean something else.
RESERVED = ("data", "feature")
# What a resolve hook returns to name the one unit in which a feature holds. In others it is NaN.
FOR_UNIT = "for_signal_unit"


class _Mark(Enum):
    """A mark in a parameter's ``Annotated`` type. An enum keeps its identity when pickled."""

    ADDED = auto()


# It marks a parameter that a released feature has gained, and whose default does what the feature
# did before. At that default it is not recorded, so archives stay as they were. And it gives way
# to a parameter of its name in a user's feature that builds on this one.
ADDED = _Mark.ADDED


class Coordinate(NamedTuple):
    """The labels of a dimension that a feature adds, in the order in which xarray takes them."""

    dim: str
    labels: NDArray[Any]
    attrs: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Computation:
    """A function of a batch of signals, or of the results of other computations."""

    function: Callable[..., Any]
    needs: tuple["Computation", ...]
    min_samples: int | Hook
    resolve: Hook | None
    workspace: Hook | None

    def __post_init__(self) -> None:
        name = self.function.__name__
        n_needs = len(self.needs)
        takes_its_needs = len(self.inputs) in (n_needs, n_needs + 1)  # the signals may come first
        if not self.inputs or not takes_its_needs:
            raise TypeError(
                f"{name} takes the positional arguments {self.inputs}, but is passed the signals "
                f"and {len(self.needs)} intermediates. Give each parameter a default value."
            )
        if taken := set(RESERVED) & set(self.keywords):
            raise TypeError(f"{name} cannot have a parameter named {taken.pop()!r}. Rename it.")

    @cached_property
    def inputs(self) -> list[str]:
        """The arguments that receive arrays."""
        return [name for name in _arguments(self.function) if name not in self.keywords]

    @cached_property
    def keywords(self) -> dict[str, inspect.Parameter]:
        """The function's own parameters, and those that the engine supplies to it."""
        return {
            name: p
            for name, p in _arguments(self.function).items()
            if name in SUPPLIED or p.kind is p.KEYWORD_ONLY or p.default is not p.empty
        }

    @cached_property
    def lineage(self) -> tuple["Computation", ...]:
        """The computations that this one rests on, each after its own needs, and then itself."""
        earlier = [item for need in self.needs for item in need.lineage]
        return (*dict.fromkeys(earlier), self)

    @cached_property
    def parameters(self) -> dict[str, inspect.Parameter]:
        """The parameters that a user may set: its own and those of all that it rests on."""
        found: dict[str, inspect.Parameter] = {}
        for computation in self.lineage:
            for name, parameter in computation.keywords.items():
                gives_way = name in found and is_added(parameter)
                if name not in SUPPLIED and not gives_way:
                    found[name] = parameter
        return found


@dataclass(frozen=True, eq=False)
class Feature:
    """A computation whose result has a name, a unit and labeled dimensions."""

    name: str
    computation: Computation
    long_name: str
    units: str
    family: str
    presets: tuple[str, ...]
    dims: tuple[str, ...]
    coords: Mapping[str, Sequence[Any] | Hook]
    if_flat: float | None
    revision: int = 1  # counts the corrections of its values, from 1
    code_digest: str = ""  # of a user's feature, once it is frozen

    @property
    def parameters(self) -> dict[str, inspect.Parameter]:
        return self.computation.parameters

    def recorded(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return `values` without the `ADDED` parameters that are at their defaults."""
        added = {name for name, parameter in self.parameters.items() if is_added(parameter)}
        return {
            name: value
            for name, value in values.items()
            if name not in added or value != plain(self.defaults[name])
        }

    def held_at_default(self, computation: Computation) -> dict[str, Any]:
        """Return the `ADDED` parameters of `computation` whose names mean something else here."""
        return {
            name: parameter.default
            for name, parameter in computation.parameters.items()
            if is_added(parameter) and not is_added(self.parameters[name])
        }

    @cached_property
    def defaults(self) -> dict[str, Any]:
        return {name: p.default for name, p in self.parameters.items() if p.default is not p.empty}

    @cached_property
    def supplied(self) -> set[str]:
        """The arguments of the engine that the feature depends on."""
        functions = [labels for labels in self.coords.values() if callable(labels)]
        for computation in self.computation.lineage:
            hooks = [computation.min_samples, computation.resolve, computation.workspace]
            functions += [computation.function, *filter(callable, hooks)]
        named = {name for function in functions for name in _arguments(function)}
        if "band" in self.dims:
            named.add("bands")
        if "bands" in named:
            named.add("sfreq")
        return named & set(SUPPLIED)

    @cached_property
    def uses_passband(self) -> bool:
        """Whether it adapts to the signals' filters, or is checked against them."""
        hooks = [each.resolve for each in self.computation.lineage if each.resolve]
        return any("passband" in _arguments(hook) for hook in hooks)

    @property
    def is_pairwise(self) -> bool:
        return "other_channel" in self.dims

    @property
    def across_channels(self) -> bool:
        """Whether it is given all channels at once, as (segment, channel, time)."""
        return self.is_pairwise or "channel_groups" in self.supplied

    @property
    def is_diagnostic(self) -> bool:
        """Whether it describes the recording's faults, and not the brain."""
        return self.family == "quality"


def rules_of(parameter: inspect.Parameter) -> list[Rule]:
    """The rules in a parameter's ``Annotated`` type."""
    return [mark for mark in _marks(parameter) if isinstance(mark, Rule)]


def is_added(parameter: inspect.Parameter) -> bool:
    return any(mark is ADDED for mark in _marks(parameter))


def _marks(parameter: inspect.Parameter) -> tuple[Any, ...]:
    """Return what follows the type in ``Annotated[type, ...]``."""
    return getattr(parameter.annotation, "__metadata__", ())


def call_hook(hook: Hook, values: Mapping[str, Any]) -> Any:
    """Call `hook` with those of `values` that it names."""
    return hook(**{name: values[name] for name in _arguments(hook) if name in values})


@lru_cache(maxsize=1024)
def _arguments(function: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(function).parameters
