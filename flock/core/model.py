"""The two models, birds and the field, for code that serves either."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from flock.birds import params as birds
from flock.birds.observables import OBSERVABLES, Observable
from flock.birds.params import PARAMETERS, Params
from flock.birds.snapshot import BirdSnapshot
from flock.core import parsing
from flock.core.rules.rule import PREFIX, is_argument
from flock.core.settings import Setting
from flock.errors import InputError
from flock.field.observables import FIELD_OBSERVABLES
from flock.field.params import FIELD_PARAMETERS, FieldParams
from flock.field.snapshot import FieldSnapshot

AnyParams = Params | FieldParams
AnySnapshot = BirdSnapshot | FieldSnapshot
P = TypeVar("P", bound=AnyParams)


@dataclass(frozen=True, eq=False)
class Model:
    """What a model offers, which is known without building one."""

    name: str  # in scenes and flags
    noun: str
    source: str  # the name of its class
    defaults: AnyParams
    settings: Mapping[str, Setting]
    observables: Mapping[str, Observable]
    control: str  # the parameter that takes it through the transition
    orders_at_top: bool  # of that parameter's range


BIRDS = Model("birds", "birds", "Simulation", Params(), PARAMETERS, OBSERVABLES, "noise", False)
FIELD = Model(
    "field",
    "the field",
    "Field",
    FieldParams(),
    FIELD_PARAMETERS,
    FIELD_OBSERVABLES,
    "density",
    True,
)
MODELS = {model.name: model for model in (BIRDS, FIELD)}
# For where the model is not yet known. Of a name that both have, the birds take the wider range.
ANY_PARAMETERS = PARAMETERS | {n: s for n, s in FIELD_PARAMETERS.items() if n not in PARAMETERS}
ANY_OBSERVABLES = OBSERVABLES | {n: o for n, o in FIELD_OBSERVABLES.items() if n not in OBSERVABLES}


def model_of(params: AnyParams) -> Model:
    """The model that has such parameters."""
    return FIELD if isinstance(params, FieldParams) else BIRDS


def read_model(name: object) -> Model:
    """The model of that name, or InputError."""
    return MODELS[parsing.choice("model", name, MODELS)]


def _refuse_the_others(
    name: object, own: Mapping[str, Any], both: Mapping[str, Any], model: Model
) -> None:
    if name in both and name not in own:
        other = BIRDS if model is FIELD else FIELD
        raise InputError(f"{name} is for {other.noun} (model {other.name}), not for {model.noun}")


def read_parameters(changes: object, params: AnyParams | None = None) -> dict[str, Any]:
    """A user's table of parameters, each checked by itself. Without `params`, of either model."""
    settings = model_of(params).settings if params else ANY_PARAMETERS
    if params and isinstance(changes, Mapping):
        for name in changes:
            _refuse_the_others(name, settings, ANY_PARAMETERS, model_of(params))
    given = parsing.table("parameter", changes, settings)
    return {name: settings[name].read(name, value) for name, value in given.items()}


def changed(params: P, changes: object) -> P:
    """`params` with a user's table of `changes`."""
    values = read_parameters(changes, params)
    result: Any = (
        birds.changed(params, values) if isinstance(params, Params) else replace(params, **values)
    )
    return result


def read_observable(name: object, params: AnyParams) -> str:
    """The observable that `name` spells, which must have a meaning for `params`."""
    model = model_of(params)
    if not (isinstance(name, str) and name in model.observables):
        _refuse_the_others(str(name), model.observables, ANY_OBSERVABLES, model)
        stem = str(name).removesuffix("_squared")
        if stem in model.observables and model.observables[stem].signed:
            raise InputError(f"ask for {stem}: the summary of a run or sweep then has {name} too")
        name = parsing.choice("observable", name, model.observables)
    if not model.observables[name].applies(params):
        raise InputError(f"{name} needs the convex hull, which is for two dimensions only")
    return name


def symbol(name: str, params: AnyParams) -> str:
    """The letter for a parameter: the birds' noise is σ when Gaussian and η otherwise."""
    if name == "noise" and isinstance(params, Params) and params.noise_kind != "gaussian":
        return "η"
    return "" if is_argument(name) else model_of(params).settings[name].symbol


def full_name(name: str, params: AnyParams) -> str:
    """A parameter's label with its letter, such as "Noise σ"."""
    if is_argument(name):
        return name.removeprefix(PREFIX).replace("_", " ")
    return f"{model_of(params).settings[name].label} {symbol(name, params)}".strip()


def value_of(name: str, flock: AnySnapshot) -> Any:
    """Of a parameter, or of an argument of the user's own rule."""
    return (
        flock.rule.value(name) if flock.rule and is_argument(name) else getattr(flock.params, name)
    )


def population(params: AnyParams) -> float:
    """How many birds there are, or the field stands for."""
    return params.n if isinstance(params, Params) else params.density * params.space.volume


def element_count(params: AnyParams) -> int:
    """The number of birds or cells, with which the size of a state grows."""
    return params.n if isinstance(params, Params) else params.cells
