"""Vectors of two or three components, so that one kernel serves both numbers of dimensions.

Numba compiles a kernel once for each, and every operation here unrolls into plain arithmetic.
Vectors support + - * with each other, component by component, and with numbers or `Lanes`. A
component may itself be `Lanes`, or an array. Where a rule differs between the dimensions, write `if
len(v) == 2` on one of the function's own arguments, which Numba decides before compiling.

The functions under `@intrinsic` work only in compiled code. Callers leave out their first argument,
which is Numba's typing context.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from numba import types
from numba.extending import intrinsic, lower_builtin, type_callable

from flock.compiled.intrinsics import LanesType, multiply_add

Vector = Any


class Vector2(NamedTuple):
    """A vector in two dimensions."""

    x: Any
    y: Any


class Vector3(NamedTuple):
    """A vector in three dimensions, with z up."""

    x: Any
    y: Any
    z: Any


def vector_of(components: Iterable[Any]) -> Vector:
    """Return two or three `components`, numbers or arrays, as a vector to pass to a kernel."""
    parts = tuple(components)
    return Vector2(*parts) if len(parts) == 2 else Vector3(*parts)


def _is_vector(given: Any) -> bool:
    """Return whether the Numba type `given` is that of a Vector2 or a Vector3."""
    return isinstance(given, types.NamedUniTuple) and given.instance_class in (Vector2, Vector3)


def _vector_type(template: Any, component: Any) -> Any:
    """Return the Numba type of a vector as long as `template`, with components of a given type."""
    return types.NamedUniTuple(types.unliteral(component), len(template), template.instance_class)


def _signature(typing: Any, function: Any, given: Any) -> Any:
    """Resolve a call of `function` on the types `given`, with one component for each vector.

    `typing` is Numba's typing context, and `function` is a Python function or its Numba type.
    Return the function's Numba type, the types of those arguments, and the call's signature.
    """
    parts = tuple(t.dtype if _is_vector(t) else types.unliteral(t) for t in given)
    function = function if isinstance(function, types.Type) else typing.resolve_value_type(function)
    return function, parts, typing.resolve_function_type(function, parts, {})


def _result_type(typing: Any, function: Any, given: Any) -> Any:
    """Return the Numba type that results from applying `function` to each component."""
    result = _signature(typing, function, given)[2].return_type
    return result if result == types.none else _vector_type(next(filter(_is_vector, given)), result)


def _call(context: Any, b: Any, function: Any, given: Any, values: Any) -> Any:
    """Emit one call of `function` on `values`, which hold one component of each vector.

    `context` is Numba's target context, and `b` is the LLVM builder to emit with. `given` holds the
    Numba types of the whole arguments, vectors included. Return the LLVM value of the result.
    """
    function, parts, signature = _signature(context.typing_context, function, given)
    cast = [context.cast(b, *each) for each in zip(values, parts, signature.args, strict=True)]
    return context.get_function(function, signature)(b, cast)


def _components(context: Any, b: Any, function: Any, given: Any, values: Any) -> list[Any]:
    """Emit a call of `function` for each axis, and return the list of results.

    `context` is Numba's target context, and `b` is the LLVM builder to emit with. `values` are the
    arguments as LLVM values, and `given` holds their Numba types. Each call gets one component of
    every vector, and the other arguments whole.
    """

    def parts(axis: int) -> list[Any]:
        pairs = zip(given, values, strict=True)
        return [b.extract_value(v, axis) if _is_vector(t) else v for t, v in pairs]

    axes = range(len(next(filter(_is_vector, given))))
    return [_call(context, b, function, given, parts(axis)) for axis in axes]


def _lowering(function: Any) -> Callable[..., Any]:
    """Return a Numba code generator that applies `function` to each component."""

    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        results = _components(context, b, function, signature.args, values)
        if signature.return_type == types.none:
            return context.get_dummy_value()
        return context.make_tuple(b, signature.return_type, results)

    return generate


def _operator(written: Any, function: Any) -> None:
    """Define the operator `written` for vectors, as `function` applied to each component."""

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
    """Call `function` on the x of each vector in `given`, then on the y, and then on any z.

    Arguments that are not vectors are passed whole to every call.

    Returns:
        The vector of the results, or nothing if the function returns nothing.
    """
    packed = types.StarArgTuple.from_types([types.unliteral(t) for t in given])
    result = _result_type(typing, function, given)

    def generate(context: Any, b: Any, _: Any, args: Any) -> Any:
        values = [b.extract_value(args[1], index) for index in range(len(given))]
        return _lowering(function)(context, b, result(*packed), values)

    return result(function, packed), generate


@intrinsic
def at(typing: Any, columns: Any, i: Any) -> Any:
    """Return the vector at index `i` of `columns`, which is a vector of arrays."""
    given = columns, types.int64
    return _result_type(typing, operator.getitem, given)(*given), _lowering(operator.getitem)


@intrinsic
def put(_: Any, columns: Any, i: Any, values: Any) -> Any:
    """Write a vector to one index of a vector of arrays.

    Args:
        columns: One array for each component.
        i: The index.
        values: The vector to write.
    """
    return types.none(columns, types.int64, values), _lowering(operator.setitem)


@intrinsic
def like(typing: Any, template: Any, x: Any, y: Any, z: Any) -> Any:
    """Build a vector with as many components as another.

    Args:
        template: Any vector with the wanted number of components.
        x, y, z: The components. In two dimensions `z` is dropped.
    """
    component = typing.unify_types(*map(types.unliteral, (x, y, z)[: len(template)]))
    result = _vector_type(template, component)

    def generate(context: Any, b: Any, signature: Any, args: Any) -> Any:
        pairs = list(zip(args, signature.args, strict=True))[1 : 1 + len(template)]
        return context.make_tuple(b, result, [context.cast(b, *pair, component) for pair in pairs])

    return result(template, x, y, z), generate


@intrinsic
def filled(_: Any, template: Any, value: Any) -> Any:
    """Return a vector with as many components as `template`, all equal to `value`."""
    result = _vector_type(template, value)

    def generate(context: Any, b: Any, _: Any, args: Any) -> Any:
        return context.make_tuple(b, result, [args[1]] * len(template))

    return result(template, result.dtype), generate


@intrinsic
def z_of(_: Any, v: Any) -> Any:
    """Return the z component of `v`, or 0 in two dimensions."""

    def generate(context: Any, b: Any, _: Any, args: Any) -> Any:
        return b.extract_value(args[0], 2) if len(v) == 3 else context.get_constant_null(v.dtype)

    return v.dtype(v), generate


@intrinsic
def choose(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """Return one of two vectors, without branching.

    Args:
        condition: A truth value, or a mask to choose lane by lane.
        yes, no: The vectors for true and for false, which must have the same type.
    """

    def generate(context: Any, b: Any, _: Any, args: Any) -> Any:
        pairs = [[b.extract_value(v, axis) for v in args[1:]] for axis in range(len(yes))]
        return context.make_tuple(b, yes, [b.select(args[0], *pair) for pair in pairs])

    return (yes(condition, yes, no), generate) if yes == no else None


@intrinsic
def dot(typing: Any, u: Any, v: Any) -> Any:
    """Return the scalar product of the vectors `u` and `v`."""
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
