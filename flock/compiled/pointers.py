"""Bare pointers for compiled code: to arrays, to counters that threads share, and to functions.

Callers leave out the first argument of each operation, which is Numba's typing context (`_`).
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def shifted(_: Any, column: Any, by: Any) -> Any:
    """Return the pointer `column` advanced by `by` elements, like column[by:]."""
    return column(column, types.int64), lambda context, b, _, args: b.gep(args[0], [args[1]])


def pointer_type(given: Any) -> Any:
    """Return the Numba type that `pointers` gives for an argument of the Numba type `given`."""
    if isinstance(given, types.Array):
        return types.CPointer(given.dtype)
    return types.BaseTuple.from_types([pointer_type(t) for t in given], given.instance_class)


@intrinsic
def pointers(_: Any, arrays: Any) -> Any:
    """Return `arrays`, an array or nested named tuples of them, with each as a bare pointer.

    A pointer takes one register, and indexing it has no test for a negative index that would
    prevent vector instructions. Nothing checks its bounds.
    """

    def convert(context: Any, b: Any, given: Any, value: Any) -> Any:
        if isinstance(given, types.Array):
            return context.make_array(given)(context, b, value).data
        items = [convert(context, b, t, b.extract_value(value, i)) for i, t in enumerate(given)]
        return context.make_tuple(b, pointer_type(given), items)

    signature = pointer_type(arrays)(arrays)
    return signature, lambda context, b, _, args: convert(context, b, arrays, args[0])


@intrinsic
def call(_: Any, address: Any, *arguments: Any) -> Any:
    """Call the `large_part` at `address` with `arguments`.

    Nothing checks that it was compiled for arguments of these types.
    """
    given = types.StarArgTuple.from_types(arguments)

    def generate(context: Any, b: Any, _: Any, args: Any) -> Any:
        kind = context.call_conv.get_function_type(types.none, arguments)
        function, values = b.inttoptr(args[0], kind.as_pointer()), cgutils.unpack_tuple(b, args[1])
        context.call_conv.call_function(b, function, types.none, arguments, values)
        return context.get_dummy_value()

    return types.none(types.int64, given), generate


@intrinsic
def atomic_add(_: Any, counters: Any, at: Any, amount: Any) -> Any:
    """Add to a counter that threads share, as one indivisible act, and return its old value.

    Args:
        counters: A pointer to int64.
        at: The counter's index.
        amount: The number to add.
    """

    def generate(context: Any, b: Any, _: Any, args: Any) -> Any:
        return b.atomic_rmw("add", b.gep(args[0], [args[1]]), args[2], "acq_rel")

    return types.int64(counters, types.int64, types.int64), generate


@intrinsic
def atomic_read(_: Any, counters: Any, at: Any) -> Any:
    """Return the shared counter at index `at` of `counters`.

    The caller then also sees all that other threads wrote before they added to that counter.
    """

    def generate(context: Any, b: Any, _: Any, args: Any) -> Any:
        return b.load_atomic(b.gep(args[0], [args[1]]), "acquire", 8, typ=ir.IntType(64))

    return types.int64(counters, types.int64), generate
