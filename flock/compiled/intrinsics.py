"""All that Numba lacks: a vector of floats as one value, bare pointers, and atomic counters.

`Lanes` take + - * / abs < <= == >= > with each other and with numbers; comparisons give masks,
which take &, | and ^. They are LLVM's portable vectors, so they run on any processor.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

_FEATURES = config.CPU_FEATURES
if _FEATURES is None:
    _FEATURES = "" if config.CPU_NAME == "generic" else get_host_cpu_features()
HAS_MASKS = "+avx512f" in _FEATURES
# One register of AVX-512 or of AVX2. Narrower ones work in pairs, as a block has a cost of its own.
LANES = 16 if HAS_MASKS else 8
_HALVES = [half for half in (8, 4, 2, 1) if half < LANES]
Lanes = Any

_I16, _I32, _I64, _F32, _F64 = (*map(ir.IntType, (16, 32, 64)), ir.FloatType(), ir.DoubleType())


def _vector(element: Any, size: int = LANES) -> Any:
    return ir.VectorType(element, size)


class LanesType(types.Type):
    """What Numba calls `Lanes`, and their masks."""

    def __init__(self, name: str, element: Any) -> None:
        super().__init__(name)
        self.element = element


@register_model(LanesType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: LanesType) -> None:
        super().__init__(manager, numba_type, _vector(numba_type.element))


_lanes, _mask = LanesType("lanes", _F32), LanesType("mask", ir.IntType(1))
_LANE_NUMBERS = ir.Constant(_vector(_I32), list(range(LANES)))


def _shuffle(b: Any, vector: Any, order: list[int]) -> Any:
    return b.shuffle_vector(vector, vector, ir.Constant(_vector(_I32, len(order)), order))


def _spread(b: Any, value: Any) -> Any:
    return _shuffle(b, b.insert_element(_vector(value.type)(None), value, _I32(0)), [0] * LANES)


def _call(b: Any, name: str, result: Any, *args: Any) -> Any:
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return b.call(cgutils.get_or_insert_function(b.module, signature, f"llvm.{name}"), args)


def _address(b: Any, pointer: Any, index: Any, element: Any) -> Any:
    return b.bitcast(b.gep(pointer, [index]), _vector(element).as_pointer())


def _lowering(emit: Callable[..., Any], wanted: tuple[Any, ...]) -> Callable[..., Any]:
    """Numba's code generator for `emit(builder, *args)`; numbers are cast or spread as wanted."""

    def generate(context: Any, b: Any, signature: Any, args: Any) -> Any:
        values = []
        for value, given, target in zip(args, signature.args, wanted, strict=True):
            if target == _lanes and given != _lanes:
                value = _spread(b, context.cast(b, value, given, types.float32))
            elif target is not None:
                value = context.cast(b, value, given, target)
            values.append(value)
        result = emit(b, *values)
        return context.get_dummy_value() if signature.return_type == types.void else result

    return generate


def _operation(result: Any, *wanted: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make `emit(builder, *args)` callable from kernels as `emit(*args)`. None takes any type."""

    def register(emit: Callable[..., Any]) -> Any:
        typers: dict[int, Any] = {
            1: lambda a: result,
            2: lambda a, b: result,
            3: lambda a, b, c: result,
            4: lambda a, b, c, d: result,
        }
        type_callable(emit)(lambda _: typers[len(wanted)])
        lower_builtin(emit, *[types.Any] * len(wanted))(_lowering(emit, wanted))
        return emit

    return register


def _operator(op: Any, result: Any, operand: Any, emit: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        plain = all(isinstance(given, LanesType | types.Number) for given in (a, b))
        return result if plain and operand in (a, b) else None

    type_callable(op)(lambda _: typer)
    for pair in ((LanesType,) * 2, (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(op, *pair)(_lowering(emit, (operand, operand)))


for _name, _method in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _op in (getattr(operator, _name), getattr(operator, "i" + _name)):
        _operator(_op, _lanes, _lanes, getattr(ir.IRBuilder, _method))
for _name, _sign in (("lt", "<"), ("le", "<="), ("eq", "=="), ("ge", ">="), ("gt", ">")):
    _operator(
        getattr(operator, _name), _mask, _lanes, lambda b, x, y, s=_sign: b.fcmp_ordered(s, x, y)
    )
for _op in (operator.and_, operator.iand):
    _operator(_op, _mask, _mask, ir.IRBuilder.and_)
_operator(operator.or_, _mask, _mask, ir.IRBuilder.or_)
_operator(operator.xor, _mask, _mask, ir.IRBuilder.xor)
type_callable(abs)(lambda _: lambda a: _lanes if a == _lanes else None)
lower_builtin(abs, LanesType)(
    _lowering(lambda b, x: _call(b, f"fabs.v{LANES}f32", x.type, x), (_lanes,))
)


@_operation(_lanes, _lanes)
def spread(b: Any, value: Any) -> Any:
    """One number in every lane."""
    return value


@_operation(_lanes, types.int32)
def counting_from(b: Any, first: Any) -> Any:
    """first, first + 1, and so on."""
    return b.sitofp(b.add(_spread(b, first), _LANE_NUMBERS), _vector(_F32))


@_operation(_lanes, _mask, _lanes, _lanes)
def where(b: Any, mask: Any, yes: Any, no: Any) -> Any:
    """`yes` in the lanes of `mask`, `no` in the others."""
    return b.select(mask, yes, no)


def _extreme(sign: str) -> Any:
    """x if x `sign` y, else y: for lanes or numbers. Numba's min and max are slow to compile."""

    @intrinsic
    def extreme(typing: Any, x: Any, y: Any) -> Any:
        kind = _lanes if _lanes in (x, y) else typing.unify_types(*map(types.unliteral, (x, y)))

        def emit(b: Any, x: Any, y: Any) -> Any:
            compare = b.icmp_signed if isinstance(kind, types.Integer) else b.fcmp_ordered
            return b.select(compare(sign, x, y), x, y)

        return kind(x, y), _lowering(emit, (kind, kind))

    return extreme


lesser, greater = _extreme("<"), _extreme(">")


def _on_bits(b: Any, name: str, x: Any, y: Any) -> Any:
    """Floats from 0 up are in the order of their bits, and integers are the faster to compare."""
    x, y = (b.bitcast(value, _vector(_I32)) for value in (x, y))
    return b.bitcast(_call(b, f"{name}.v{LANES}i32", x.type, x, y), _vector(_F32))


@_operation(types.UniTuple(_lanes, 2), _lanes, _lanes)
def in_order(b: Any, x: Any, y: Any) -> Any:
    """The lesser and the greater, lane by lane, of values that are not negative."""
    return cgutils.pack_array(b, [_on_bits(b, name, x, y) for name in ("smin", "smax")])


@_operation(_lanes, _lanes, _mask, _lanes)
def add_where(b: Any, total: Any, mask: Any, more: Any) -> Any:
    """total + more in the lanes of `mask`, and total in the others."""
    if HAS_MASKS:
        return b.select(mask, b.fadd(total, more), total)
    bits = b.and_(b.sext(mask, _vector(_I32)), b.bitcast(more, _vector(_I32)))
    return b.fadd(total, b.bitcast(bits, _vector(_F32)))


@_operation(_lanes, _lanes, _lanes, _lanes)
def multiply_add(b: Any, x: Any, y: Any, z: Any) -> Any:
    """x · y + z, in one instruction where the processor has one."""
    return _call(b, f"fmuladd.v{LANES}f32", x.type, x, y, z)


@_operation(_lanes, _lanes)
def rounded(b: Any, x: Any) -> Any:
    """The closest whole numbers."""
    return _call(b, f"rint.v{LANES}f32", x.type, x)


@_operation(_lanes, _lanes)
def square_root(b: Any, x: Any) -> Any:
    """The square root, lane by lane."""
    return _call(b, f"sqrt.v{LANES}f32", x.type, x)


@_operation(types.boolean, _mask)
def any_of(b: Any, mask: Any) -> Any:
    """Whether any lane is in the mask."""
    bits = b.bitcast(mask, ir.IntType(LANES))
    return b.icmp_unsigned("!=", bits, bits.type(0))


@_operation(types.int64, _mask)
def bits_of(b: Any, mask: Any) -> Any:
    """A bit for each lane in the mask."""
    return b.zext(b.bitcast(mask, ir.IntType(LANES)), _I64)


# For each mask of eight lanes, the numbers of those lanes.
_LISTS = b"".join(
    bytes(lane for lane in range(8) if bits >> lane & 1).ljust(8, b"\0") for bits in range(256)
)


@_operation(types.int64, None, types.int64, _mask, types.int32)
def list_lanes(b: Any, column: Any, at: Any, mask: Any, first: Any) -> Any:
    """Write `first` + each lane in the mask to a column of int32, and count them, with no branch.

    It may overwrite all of column[at : at + LANES].
    """
    bits = b.zext(b.bitcast(mask, ir.IntType(LANES)), _I64)
    if HAS_MASKS:
        name = f"x86.avx512.mask.compress.v{LANES}i32"
        lanes = _call(b, name, _vector(_I32), _LANE_NUMBERS, _LANE_NUMBERS, mask)
    else:
        lists = cgutils.global_constant(b.module, "lane_lists", cgutils.make_bytearray(_LISTS))
        row = b.gep(b.bitcast(lists, _I64.as_pointer()), [bits])
        lanes = b.zext(b.bitcast(b.load(row, align=1), _vector(ir.IntType(8))), _vector(_I32))
    b.store(b.add(lanes, _spread(b, first)), _address(b, column, at, _I32), align=4)
    return b.ctpop(bits)


@_operation(types.float32, _lanes)
def sum_of(b: Any, x: Any) -> Any:
    """The sum over the lanes."""
    for half in _HALVES:
        x = b.fadd(x, _shuffle(b, x, [lane ^ half for lane in range(LANES)]))
    return b.extract_element(x, _I32(0))


@_operation(types.float32, _lanes)
def largest(b: Any, x: Any) -> Any:
    """The maximum over the lanes."""
    for half in _HALVES:
        other = _shuffle(b, x, [lane ^ half for lane in range(LANES)])
        x = b.select(b.fcmp_ordered(">", x, other), x, other)
    return b.extract_element(x, _I32(0))


@_operation(_lanes, None, types.int64)
def load(b: Any, column: Any, at: Any) -> Any:
    """column[at : at + LANES] of float32. Columns are padded, so this never runs off the end."""
    return b.load(_address(b, column, at, _F32), align=4)


@_operation(_lanes, None, types.int64, types.float64, types.float64)
def load_offsets(b: Any, column: Any, at: Any, origin: Any, period: Any) -> Any:
    """column[at : at + LANES] - origin of float64, to the closest image unless `period` is 0.

    Subtracting before narrowing keeps close birds apart however far out they are.
    """
    offsets = b.fsub(b.load(_address(b, column, at, _F64), align=8), _spread(b, origin))
    plain = b.block
    with b.if_then(b.fcmp_ordered(">", period, _F64(0))):
        size = _call(b, f"fabs.v{LANES}f64", offsets.type, offsets)
        lap = _call(b, f"copysign.v{LANES}f64", offsets.type, _spread(b, period), offsets)
        far = b.fcmp_ordered(">", size, _spread(b, b.fmul(period, _F64(0.5))))
        folded, folding = b.select(far, b.fsub(offsets, lap), offsets), b.block
    result = b.phi(offsets.type)
    result.add_incoming(offsets, plain)
    result.add_incoming(folded, folding)
    return b.fptrunc(result, _vector(_F32))


@_operation(types.int64, None, types.int64, types.float64)
def outside(b: Any, column: Any, at: Any, length: Any) -> Any:
    """A bit for each of column[at : at + LANES], of float64, that is not in [0, length)."""
    values = b.load(_address(b, column, at, _I64), align=8)
    # Read as unsigned integers, floats from 0 up keep their order, and negative ones lie above.
    beyond = b.icmp_unsigned(">=", values, _spread(b, b.bitcast(length, _I64)))
    return b.zext(b.bitcast(beyond, ir.IntType(LANES)), _I64)


@_operation(types.int64, types.int64)
def lowest_bit(b: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set."""
    return b.cttz(bits, ir.IntType(1)(1))


@_operation(types.void, None, types.int64, _lanes)
def store(b: Any, column: Any, at: Any, values: Any) -> Any:
    """column[at : at + LANES] = values."""
    b.store(values, _address(b, column, at, _F32), align=4)


@_operation(types.void, None, types.int64, _lanes, _mask)
def store_where(b: Any, column: Any, at: Any, values: Any, mask: Any) -> Any:
    """Like `store`, touching only the lanes of `mask`: the rest may be another thread's."""
    address = _address(b, column, at, _F32)
    _call(b, f"masked.store.v{LANES}f32.p0", ir.VoidType(), values, address, _I32(4), mask)


@_operation(types.void, None, types.int64, types.uint32, _lanes)
def paint(b: Any, pixels: Any, at: Any, colour: Any, cover: Any) -> Any:
    """Blend `colour` over LANES 32-bit pixels, each by its `cover` from 0 to 256."""
    address = _address(b, pixels, at, _I32)
    narrow, wide = _vector(ir.IntType(8), 4 * LANES), _vector(_I16, 4 * LANES)
    old = b.zext(b.bitcast(b.load(address, align=4), narrow), wide)
    new = b.zext(b.bitcast(_spread(b, colour), narrow), wide)
    share = b.fptosi(cover, _vector(_I32))
    share = b.bitcast(b.or_(share, b.shl(share, _spread(b, _I32(16)))), _vector(_I16, 2 * LANES))
    share = _shuffle(b, share, [channel // 2 for channel in range(4 * LANES)])
    eight = ir.Constant(wide, [8] * (4 * LANES))
    mixed = b.lshr(b.add(b.shl(old, eight), b.mul(b.sub(new, old), share)), eight)
    b.store(b.bitcast(b.trunc(mixed, narrow), _vector(_I32)), address, align=4)


@_operation(types.int64, None, types.int64, types.int64)
def atomic_add(b: Any, counters: Any, at: Any, amount: Any) -> Any:
    """Add to counters[at] as one indivisible act, and return what it held."""
    return b.atomic_rmw("add", b.gep(counters, [at]), amount, "acq_rel")


@_operation(types.int64, None, types.int64)
def atomic_read(b: Any, counters: Any, at: Any) -> Any:
    """counters[at], along with all that was written before it was last raised."""
    return b.load_atomic(b.gep(counters, [at]), "acquire", 8, typ=_I64)


@intrinsic
def shifted(_: Any, column: Any, by: Any) -> Any:
    """column[by:]."""
    return column(column, types.int64), lambda context, b, _, args: b.gep(args[0], [args[1]])


def pointer_type(given: Any) -> Any:
    """The Numba type that `pointers` makes of the `given` one."""
    if isinstance(given, types.Array):
        return types.CPointer(given.dtype)
    return types.BaseTuple.from_types([pointer_type(t) for t in given], given.instance_class)


@intrinsic
def pointers(_: Any, arrays: Any) -> Any:
    """An array, or named tuples of them, with each array as a bare pointer to its data.

    A pointer is one register, and indexing it has no test for a negative index in the way of
    vector instructions. Nothing checks its bounds.
    """

    def convert(context: Any, b: Any, given: Any, value: Any) -> Any:
        if isinstance(given, types.Array):
            return context.make_array(given)(context, b, value).data
        items = [convert(context, b, t, b.extract_value(value, i)) for i, t in enumerate(given)]
        return context.make_tuple(b, pointer_type(given), items)

    return pointer_type(arrays)(arrays), lambda context, b, _, args: convert(
        context, b, arrays, args[0]
    )


@intrinsic
def call(_: Any, address: Any, *arguments: Any) -> Any:
    """Call the `large_part` at an address. Nothing checks that it was compiled for these types."""
    given = types.StarArgTuple.from_types(arguments)

    def generate(context: Any, b: Any, _: Any, args: Any) -> Any:
        kind = context.call_conv.get_function_type(types.none, arguments)
        function, values = b.inttoptr(args[0], kind.as_pointer()), cgutils.unpack_tuple(b, args[1])
        context.call_conv.call_function(b, function, types.none, arguments, values)
        return context.get_dummy_value()

    return types.none(types.int64, given), generate
