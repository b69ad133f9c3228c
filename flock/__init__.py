"""The Vicsek model of flocking, and its continuum version. This package draws nothing.

`Simulation` runs birds under `Params`, and `Field` runs the Toner–Tu equations under `FieldParams`.
`Tracks` plays those of real animals. A steering rule of your own is a function of `Birds`. Sweeps
and statistics are in `flock.analysis`, and `flock.reference` states the model in plain NumPy.

>>> from flock import Params, Simulation
>>> sim = Simulation(Params(n=200, box=15, noise=0.2), seed=0)
>>> sim.step(1000)
>>> sim.measure("order") > 0.8
True
"""

from typing import TYPE_CHECKING, Any

from flock.dlls import loading_dlls, supply_cpp_runtime

supply_cpp_runtime()
with loading_dlls():
    from flock.birds.model import BirdsModel
    from flock.birds.own_rule.birds import Birds
    from flock.birds.params import Params
    from flock.core.model import MODELS, register
    from flock.field.model import FieldModel
    from flock.field.params import FieldParams
    from flock.tracks.model import TracksModel

if TYPE_CHECKING:
    from flock.birds.simulation import Simulation
    from flock.field.simulation import Field
    from flock.tracks.simulation import Tracks

__version__ = "0.5.0"
__all__ = ["Birds", "Field", "FieldParams", "Params", "Simulation", "Tracks"]

# This is the table of models. No other file in `flock` names one, outside the model's own folder.
register(BirdsModel())
register(FieldModel())
register(TracksModel())


def __getattr__(name: str) -> Any:
    # Numba is slow to import, and neither --help nor the window's first frame needs it.
    for model in MODELS.values():
        if model.source_name.endswith(f":{name}"):
            return model.source_class
    raise AttributeError(f"module 'flock' has no attribute {name!r}")
