"""Vectors of two or three components, so that one kernel serves both dimensions.

Numba compiles a kernel once for each, and every operation here unrolls into plain arithmetic.
Vectors take + - * with each other, component by component, and with numbers or `Lanes`. A
component may itself be `Lanes`, or a column. Where a rule differs, `if len(v) == 2` on one of the
function's own arguments is settled before compiling.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from numba import types
from numba.extending import intrinsic, lower_builtin, type_callable

from flock.compiled.intrinsics import LanesType, multiply_add

Vector = Any


class Vector2(NamedTuple):
    """A vector in the plane."""

    x: Any
    y: Any


class Vector3(NamedTuple):
    """A vector in space, with z up."""

    x: Any
    y: Any
    z: Any


def vector_of(components: Iterable[Any]) -> Vector:
    """In Python: two or three numbers, or columns, as a vector that kernels take."""
    parts = tuple(components)
    return Vector2(*parts) if len(parts) == 2 else Vector3(*parts)


def _is_vector(given: Any) -> bool:
    return isinstance(given, types.NamedUniTuple) and given.instance_class in (Vector2, Vector3)


def _vector_type(model: Any, component: Any) -> Any:
    return types.NamedUniTuple(types.unliteral(component), len(model), model.instance_class)


def _signature(typing: Any, function: Any, given: Any) -> Any:
    """That of `function` on one component of each vector."""
    parts = tuple(t.dtype if _is_vector(t) else types.unliteral(t) for t in given)
    function = function if isinstance(function, types.Type) else typing.resolve_value_type(function)
    return function, parts, typing.resolve_function_type(function, parts, {})


def _result_type(typing: Any, function: Any, given: Any) -> Any:
    result = _signature(typing, function, given)[2].return_type
    return result if result == types.none else _vector_type(next(filter(_is_vector, given)), result)


def _call(context: Any, b: Any, function: Any, given: Any, values: Any) -> Any:
    function, parts, signature = _signature(context.typing_context, function, given)
    cast = [context.cast(b, *each) for each in zip(values, parts, signature.args, strict=True)]
    return context.get_function(function, signature)(b, cast)


def _components(context: Any, b: Any, function: Any, given: Any, values: Any) -> list[Any]:
    def parts(axis: int) -> list[Any]:
        pairs = zip(given, values, strict=True)
        return [b.extract_value(v, axis) if _is_vector(t) else v for t, v in pairs]

    axes = range(len(next(filter(_is_vector, given))))
    return [_call(context, b, function, given, parts(axis)) for axis in axes]


def _lowering(function: Any) -> Callable[..., Any]:
    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        results = _components(context, b, function, signature.args, values)
        if signature.return_type == types.none:
            return context.get_dummy_value()
        return context.make_tuple(b, signature.return_type, results)

    return generate


def _operator(written: Any, function: Any) -> None:
    def typer(typing: Any) -> Any:
        return lambda a, b: (
            _result_type(typing, function, (a, b)) if _is_vector(a) or _is_vector(b) else None
        )

    type_callable(written)(typer)
    for other in (types.NamedUniTuple, types.Number, LanesType):
        for pair in {(types.NamedUniTuple, other), (other, types.NamedUniTuple)}:
            lower_builtin(written, *pair)(_lowering(function))


for _name in ("add", "sub", "mul"):
    for _written in (_name, "i" + _name):
        _operator(getattr(operator, _written), getattr(operator, _name))


@intrinsic
def each(typing: Any, function: Any, *given: Any) -> Any:
    """`function` on the x of each vector given, then on the y, ... Other arguments go in whole."""
    packed = types.StarArgTuple.from_types([types.unliteral(t) for t in given])
    result = _result_type(typing, function, given)

    def generate(context: Any, b: Any, _: Any, args: Any) -> Any:
        values = [b.extract_value(args[1], index) for index in range(len(given))]
        return _lowering(function)(context, b, result(*packed), values)

    return result(function, packed), generate


@intrinsic
def at(typing: Any, columns: Any, i: Any) -> Any:
    """Row `i` of a vector of columns."""
    given = columns, types.int64
    return _result_type(typing, operator.getitem, given)(*given), _lowering(operator.getitem)


@intrinsic
def put(_: Any, columns: Any, i: Any, values: Any) -> Any:
    """Set row `i` of a vector of columns."""
    return types.none(columns, types.int64, values), _lowering(operator.setitem)


@intrinsic
def like(typing: Any, model: Any, x: Any, y: Any, z: Any) -> Any:
    """(x, y, z), less the z if `model` has none."""
    component = typing.unify_types(*map(types.unliteral, (x, y, z)[: len(model)]))
    result = _vector_type(model, component)

    def generate(context: Any, b: Any, signature: Any, args: Any) -> Any:
        pairs = list(zip(args, signature.args, strict=True))[1 : 1 + len(model)]
        return context.make_tuple(b, result, [context.cast(b, *pair, component) for pair in pairs])

    return result(model, x, y, z), generate


@intrinsic
def filled(_: Any, model: Any, value: Any) -> Any:
    """A vector of as many components as `model`, all of them `value`."""
    result = _vector_type(model, value)
    return result(model, result.dtype), lambda context, b, _, args: context.make_tuple(
        b, result, [args[1]] * len(model)
    )


@intrinsic
def z_of(_: Any, v: Any) -> Any:
    """The z component; 0 in the plane."""
    return (
        v.dtype(v),
        lambda context, b, _, args: (
            b.extract_value(args[0], 2) if len(v) == 3 else context.get_constant_null(v.dtype)
        ),
    )


@intrinsic
def choose(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`yes if condition else no`, with no branch; lane by lane if the condition is a mask."""

    def generate(context: Any, b: Any, _: Any, args: Any) -> Any:
        pairs = [[b.extract_value(v, axis) for v in args[1:]] for axis in range(len(yes))]
        return context.make_tuple(b, yes, [b.select(args[0], *pair) for pair in pairs])

    return (yes(condition, yes, no), generate) if yes == no else None


@intrinsic
def dot(typing: Any, u: Any, v: Any) -> Any:
    """The scalar product."""
    result = _signature(typing, operator.mul, (u, v))[2].return_type

    def generate(context: Any, b: Any, _: Any, args: Any) -> Any:
        pairs = [[b.extract_value(w, axis) for w in args] for axis in range(len(u))]
        total = _call(context, b, operator.mul, (u, v), pairs.pop())
        for pair in reversed(pairs):
            if isinstance(result, LanesType):
                total = _call(context, b, multiply_add, (u, v, result), [*pair, total])
            else:
                total = b.fadd(_call(context, b, operator.mul, (u, v), pair), total)
        return total

    return result(u, v), generate
