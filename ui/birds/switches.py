"""The birds' switches that are more than a parameter that is on or off."""

from flock.birds.params import PARAMETERS, Params
from flock.errors import InputError


def is_on(name: str, params: Params) -> bool:
    if name == "predator_flee":
        return params.predator_flee != "none"
    if name == "plain_vicsek":  # A flock with no added rule is plain, whatever the parameter says.
        return params.plain_vicsek or not PARAMETERS[name].applies(params)
    return getattr(params, name)


def flipped(name: str, params: Params, last_on: object) -> object:
    if name == "predator_flee":
        return "none" if is_on(name, params) else last_on or Params.predator_flee
    if is_on(name, params) and not getattr(params, name):
        raise InputError("This flock is plain already: add a rule with the Steer tab's sliders")
    return not getattr(params, name)
