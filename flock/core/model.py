"""The base class that describes a model to shared code, and the table of all models.

`flock/__init__.py` fills the table.
"""

import pkgutil
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from flock.core import parsing
from flock.core.edit import Edit
from flock.core.observable import Observable
from flock.core.rules.rule import PREFIX, is_argument
from flock.core.settings import Setting
from flock.core.snapshot import ModelParams, Snapshot
from flock.core.vectors import Array
from flock.errors import InputError
from flock.storage.arrays import Archive

P = TypeVar("P", bound=ModelParams)


class FileReader(NamedTuple):
    """How a model opens files of its own kind, such as animals' tracks.

    Attributes:
        settings: The user's choices of how to read one.
        endings: Their usual endings.
        opens: A function that tells whether a file or folder is one.
        read: A function of the path, the values of `settings`, and a function that is given the
            share that is done. It returns the first snapshot, or raises InputError.
        understood: A function that returns, for a snapshot, a summary of how its file was read,
            and the header and first rows if that was a table.
    """

    settings: Mapping[str, Setting]
    endings: tuple[str, ...]
    opens: Callable[[Path], bool]
    read: Callable[[Path, Mapping[str, Any], Callable[[float], object]], Snapshot]
    understood: Callable[[Any], tuple[str, Sequence[Sequence[str]]]]


class Model(ABC):
    """Everything about a model that is known without running it.

    A subclass sets the attributes, and overrides the methods whose defaults do not suit it.
    """

    name: str  # As written in scenes and flags.
    noun: str  # As written in a sentence, such as "the field".
    full_noun: str  # The same, for someone who has not met it.
    this_is: str  # Such as "these are birds".
    source_name: str  # "module:Class" of its `Source`, which is imported only when it is needed.
    defaults: ModelParams
    settings: Mapping[str, Setting]
    observables: Mapping[str, Observable]  # "order" must be the first.
    control: str  # The parameter that takes it from order to disorder.
    orders_at_top = False  # Whether order sets in at the top of that parameter's range.
    dimensions: tuple[int, ...] = (2,)
    has_individuals = False  # If so, its snapshots have `ids` and `positions`.
    edits: tuple[type[Edit], ...] = ()  # The classes that it takes, of those that have a `noun`.
    usual_observables: tuple[str, ...] = ()  # What `run` measures besides order, unless told.
    run_extras: tuple[str, ...] = ()  # The profiles and trajectory that `run` can save of it.
    # About how many functions Numba compiles for the "step", for "drawing" with the usual searches,
    # for the "rare" searches, and for a user's "rule". A progress bar goes by these.
    functions_in_part: Mapping[str, int] = {}
    kernels_from = ""  # The name of the model whose kernels it uses, if it has none of its own.
    can_start = True  # Whether a flock can be made from parameters and a seed alone.
    has_transition = True  # Whether `control` really takes it from order to disorder.
    reader: FileReader | None = None  # It may open files of its own kind.
    # Given a snapshot, this finds the edit that puts a model with the same mean order beside it,
    # and a sentence that tells the user how well that went.
    match_order: Callable[[Any], tuple[Any, str]] | None = None
    state_format = 5  # The format of its state files, which is the oldest that can hold them.
    cheaper_step = "Make it smaller"  # The advice to give when a step would take too long.

    @property
    def source_class(self) -> Any:
        """The class of `Source` that runs it, which takes `(params, seed, threads=None)`."""
        return pkgutil.resolve_name(self.source_name)

    @abstractmethod
    def element_count(self, params: Any) -> int:
        """Return the number of birds or cells under `params`, which sets the size of a state."""

    @abstractmethod
    def state_arrays(self, flock: Any, marker_arrays: dict[str, Any]) -> dict[str, Any]:
        """Return the arrays, by name, that a state file holds of the snapshot `flock`.

        The result includes the `marker_arrays`, which hold the predators and attractors. Stored
        sweeps recognise their starting state by these bytes, so their order must never change.
        """

    @abstractmethod
    def read_state(self, archive: Archive, shared: Snapshot) -> Snapshot:
        """Return this model's snapshot from a state file's `archive`, or raise InputError.

        `shared` holds what has been read already: the parameters, seed, step, markers and rule.
        """

    def more_state_arrays(self, flock: Any) -> dict[str, Any]:
        """Return further arrays for the state file of `flock`, which its `fingerprint` omits."""
        return {}

    def population(self, params: Any) -> float:
        """Return how many birds there are under `params`, or how many the model stands for."""
        return self.element_count(params)

    def changed(self, params: Any, values: dict[str, Any]) -> Any:
        """Return `params` with new `values`, each of which has been checked by itself."""
        return replace(params, **values)

    def with_pinned(
        self, values: dict[str, Any], pinned: Mapping[str, float]
    ) -> tuple[dict[str, Any], Mapping[str, float]]:
        """Add to new parameter `values` whatever keeps the user's earlier choices in force.

        `pinned` holds those of n, box and density that the user has asked for so far. The result is
        the completed values, and what is pinned from then on.
        """
        return values, pinned

    def within_range(self, params: Any, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Return the `changes` to `params`, with a value lowered if another has cut its range."""
        return dict(changes)

    def symbol(self, name: str, params: Any) -> str:
        """Return the letter, if any, that stands for the parameter `name` under `params`."""
        return self.settings[name].symbol

    def step_seconds(self, params: Any) -> float:
        """Estimate how long a step under `params` takes on one thread, within a factor of a few."""
        return 0.0

    def ordered_copy(self, source: Any, control_value: float) -> Any:
        """Return an ordered version of `source`, or None if `source` can be used as it is.

        `control_value` is the value of the parameter `control` at which it should be ordered.
        """
        return None

    def precompile(self, dimensions: int, part: str) -> None:  # noqa: B027
        """Compile one `part` of the kernels for that many `dimensions`, or load it from the cache.

        The parts are "step", "usual" and "rare", which two processes may compile at once, and
        "rule" for what a user's own rule adds.
        """

    def samples(self, dimensions: int) -> list[ModelParams]:
        """Return small flocks in that many `dimensions`, whose pictures use every kernel."""
        return [self.defaults]

    def known_results(self) -> list[Any]:
        """Return each `Case` that `vicsek-lab validate` checks."""
        return []

    def band_sample(self, source: Any, bins: int, length: float) -> tuple[Array, float]:
        """Return the density profile along the flow in `source`, and the length that it spans.

        The profile is centred on the densest place, and has the shape (bins,). `length` is in the
        units of the box. If it is 0, the model chooses one.
        """
        raise NotImplementedError

    def trajectory_writer(self, path: Path) -> AbstractContextManager[Callable[[Any], None]]:
        """Open a new trajectory file at `path`, as a context manager.

        It yields a function that takes a source, and adds its present frame to the file.
        """
        raise NotImplementedError

    def require(self, what: str, suits: "Callable[[Model], bool]") -> None:
        """Raise InputError, with the `refusal` of `what`, unless that feature `suits` it."""
        if not suits(self):
            raise InputError(self.refusal(what, suits))

    def observables_for(self, params: Any) -> dict[str, Observable]:
        """Return the observables that have a meaning under `params`, by name."""
        return {name: each for name, each in self.observables.items() if each.applies(params)}

    def refusal(self, what: str, suits: "Callable[[Model], bool]") -> str:
        """Return a message saying that the feature `what` is for other models than this one.

        `suits` tells whether a model has the feature, and the message names those that do.
        """
        nouns = " or ".join(model.noun for model in MODELS.values() if suits(model))
        return f"{what} is for {nouns}, and {self.this_is}"

    def takes(self, kind: type[Edit]) -> bool:
        """Return whether that `kind` of edit can be made to it."""
        return not kind.noun or issubclass(kind, self.edits)

    def edit_refusal(self, kind: type[Edit]) -> str:
        """Return a sentence saying that this `kind` of edit is for other models."""
        return self.refusal(kind.noun, lambda other: other.takes(kind))

    def require_edit(self, kind: type[Edit]) -> None:
        """Raise InputError unless it takes that `kind` of edit."""
        if not self.takes(kind):
            raise InputError(self.edit_refusal(kind))


MODELS: dict[str, Model] = {}
# These serve where the model is not yet known. If models share a name, the first model's is used.
ANY_PARAMETERS: dict[str, Setting] = {}
ANY_OBSERVABLES: dict[str, Observable] = {}


def register(model: Model) -> None:
    """Add a `model` to `MODELS`. The first one added is the default, for files that name none."""
    MODELS[model.name] = model
    ANY_PARAMETERS.update({**model.settings, **ANY_PARAMETERS})
    ANY_OBSERVABLES.update({**model.observables, **ANY_OBSERVABLES})


def model_of(params: ModelParams) -> Model:
    """Return the model to which `params` belong."""
    for model in MODELS.values():
        if isinstance(params, type(model.defaults)):
            return model
    classes = " or a ".join(type(model.defaults).__name__ for model in MODELS.values())
    raise InputError(f"params must be a {classes}, not {parsing.quoted(params)}")


def read_model(name: object = None) -> Model:
    """Return the model that `name` spells, or the default model for None."""
    return MODELS[next(iter(MODELS)) if name is None else parsing.choice("model", name, MODELS)]


def _refuse_other_models_name(name: object, model: Model, table: str) -> None:
    """Raise InputError if `model` lacks `name` in its `table`, but another model has it there."""
    for other in MODELS.values():
        if name in getattr(other, table) and name not in getattr(model, table):
            owner = f"{other.noun} (model {other.name})"
            raise InputError(f"{name} is for {owner}, not for {model.noun}")


def read_parameters(changes: object, params: ModelParams | None = None) -> dict[str, Any]:
    """Return a user's `changes` to parameters as checked values under their proper names.

    Each value is checked by itself, and InputError is raised for a bad one. The names must be those
    of the model of `params`, or of any model if `params` is None.
    """
    settings = model_of(params).settings if params else ANY_PARAMETERS
    if params and isinstance(changes, Mapping):
        for name in changes:
            _refuse_other_models_name(name, model_of(params), "settings")
    given = parsing.table("parameter", changes, settings)
    return {name: settings[name].read(name, value) for name, value in given.items()}


def changed(params: P, changes: object) -> P:
    """Return a copy of `params` with a user's `changes` by name, or raise InputError."""
    return model_of(params).changed(params, read_parameters(changes, params))


def read_observable(name: object, params: ModelParams, own: Collection[str] = ()) -> str:
    """Return the proper name of the observable that a user wrote as `name`.

    `own` holds the names of those that the user's rule measures. InputError is raised if it is
    unknown, or has no meaning under `params`.
    """
    model = model_of(params)
    if not (isinstance(name, str) and name in model.observables):
        _refuse_other_models_name(str(name), model, "observables")
        stem = str(name).removesuffix("_squared")
        if stem in model.observables and model.observables[stem].signed:
            raise InputError(f"ask for {stem}: the summary of a run or sweep then has {name} too")
        name = parsing.choice("observable", name, [*model.observables, *own])
    if name not in own and not model.observables[name].applies(params):
        raise InputError(f"{name} needs the convex hull, which is for two dimensions only")
    return name


def applicable_observables(names: Iterable[str], all_params: Sequence[ModelParams]) -> list[str]:
    """Return those observables in `names` that apply to every set of parameters in `all_params`."""
    offers = [model_of(params).observables_for(params) for params in all_params]
    return [name for name in names if all(name in offer for offer in offers)]


def symbol(name: str, params: ModelParams) -> str:
    """Return the letter, if any, that stands for the parameter `name` under `params`."""
    return "" if is_argument(name) else model_of(params).symbol(name, params)


def full_name(name: str, params: ModelParams) -> str:
    """Return the label of the parameter `name` with its letter under `params`, as in "Noise σ"."""
    if is_argument(name):
        return name.removeprefix(PREFIX).replace("_", " ")
    return f"{model_of(params).settings[name].label} {symbol(name, params)}".strip()


def value_of(name: str, flock: Snapshot) -> Any:
    """Return the value in `flock` of the parameter `name`, or of a rule's argument `rule.NAME`."""
    if flock.rule and is_argument(name):
        return flock.rule.value(name)
    return getattr(flock.params, name)


def population(params: ModelParams) -> float:
    """Return how many birds there are under `params`, or how many a field stands for."""
    return model_of(params).population(params)


def element_count(params: ModelParams) -> int:
    """Return the number of birds or cells under `params`, which sets the size of a state."""
    return model_of(params).element_count(params)


class KernelGroup(NamedTuple):
    """The kernels that are compiled together: those of one model in one number of dimensions.

    What a user's rule adds is a group of its own, `for_rule`, so that no other launch waits for it.
    """

    model: str
    dimensions: int
    for_rule: bool = False


def kernel_group(params: ModelParams) -> KernelGroup:
    """Return the kernels that a flock with these `params` needs, if it follows no rule."""
    model = model_of(params)
    return KernelGroup(model.kernels_from or model.name, params.dimensions)
