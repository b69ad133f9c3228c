"""The Vicsek model of flocking: `Simulation(Params(n=200, box=15, noise=0.2), seed=0)`."""

from typing import TYPE_CHECKING, Any

from flock.birds.model import BirdsModel
from flock.birds.own_rule.birds import Birds
from flock.birds.params import Params
from flock.core.model import MODELS, register
from flock.field.model import FieldModel
from flock.field.params import FieldParams

if TYPE_CHECKING:
    from flock.birds.simulation import Simulation
    from flock.field.simulation import Field

__version__ = "0.5.0"
__all__ = ["Birds", "Field", "FieldParams", "Params", "Simulation"]

# This is the table of models. No other file in `flock` names one, outside the model's own folder.
register(BirdsModel())
register(FieldModel())


def __getattr__(name: str) -> Any:
    # Numba is slow to import, and neither --help nor the window's first frame needs it.
    for model in MODELS.values():
        if model.source_name.endswith(f":{name}"):
            return model.source_class
    raise AttributeError(f"module 'flock' has no attribute {name!r}")
