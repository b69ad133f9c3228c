"""The operations on SIMD vectors that Numba lacks.

A `Lanes` value is a SIMD vector of LANES float32 numbers, each in its own lane. Such values support
+ - * / abs < <= == != >= > with each other and with plain numbers. A comparison gives a mask, with
a truth value in each lane, and masks support &, | and ^. All are LLVM's portable vectors, so they
run on any processor. Wide lanes, from `load_wide`, hold float64. They support the same operators
but `abs`, with `where` and `store`, and cannot be mixed with the others.

The operations work only in compiled code. Callers leave out the first argument of each, which is
LLVM's instruction builder, `b`.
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
HAS_ROOT_ESTIMATE = "+avx2" in _FEATURES and not HAS_MASKS
# The lanes fill one register of AVX-512 or AVX2. Narrower registers work in pairs, because each
# block of birds has a fixed cost that fewer lanes would pay more often.
LANES = 16 if HAS_MASKS else 8
_HALVES = [half for half in (8, 4, 2, 1) if half < LANES]
Lanes = Any

_I16, _I32, _I64, _F32, _F64 = (*map(ir.IntType, (16, 32, 64)), ir.FloatType(), ir.DoubleType())


def _vector(element: Any, size: int = LANES) -> Any:
    return ir.VectorType(element, size)


class LanesType(types.Type):
    """The Numba type of `Lanes` or of a mask, with a `name` and the LLVM type of an `element`."""

    def __init__(self, name: str, element: Any) -> None:
        super().__init__(name)
        self.element = element


@register_model(LanesType)
class _VectorModel(models.PrimitiveModel):
    """The data model that tells Numba to hold a `LanesType` as one LLVM vector."""

    def __init__(self, manager: Any, numba_type: LanesType) -> None:
        super().__init__(manager, numba_type, _vector(numba_type.element))


_lanes, _mask = LanesType("lanes", _F32), LanesType("mask", ir.IntType(1))
_wide = LanesType("wide lanes", _F64)
_LANE_NUMBERS = ir.Constant(_vector(_I32), list(range(LANES)))


def _shuffle(b: Any, vector: Any, order: list[int]) -> Any:
    """Emit a vector of the lanes of `vector` that `order` lists."""
    return b.shuffle_vector(vector, vector, ir.Constant(_vector(_I32, len(order)), order))


def _spread(b: Any, value: Any) -> Any:
    """Emit a vector with `value` in every lane."""
    return _shuffle(b, b.insert_element(_vector(value.type)(None), value, _I32(0)), [0] * LANES)


def _call(b: Any, name: str, result: Any, *args: Any) -> Any:
    """Emit a call of the LLVM intrinsic `name`, which returns the type `result`."""
    signature = ir.FunctionType(result, [arg.type for arg in args])
    return b.call(cgutils.get_or_insert_function(b.module, signature, f"llvm.{name}"), args)


def _address(b: Any, pointer: Any, index: Any, element: Any) -> Any:
    """Emit the address of pointer[index], typed as a pointer to a vector of `element`."""
    return b.bitcast(b.gep(pointer, [index]), _vector(element).as_pointer())


def _lowering(emit: Callable[..., Any], wanted: tuple[Any, ...]) -> Callable[..., Any]:
    """Return a Numba code generator that calls `emit(builder, *args)`.

    Each argument is first cast to its type in `wanted`. A number is copied to every lane where
    `Lanes` are wanted.
    """

    def generate(context: Any, b: Any, signature: Any, args: Any) -> Any:
        values, number = [], types.float64 if _wide in signature.args else types.float32
        for value, given, target in zip(args, signature.args, wanted, strict=True):
            if target == _lanes and given not in (_lanes, _wide):
                value = _spread(b, context.cast(b, value, given, number))
            elif target not in (None, _lanes):
                value = context.cast(b, value, given, target)
            values.append(value)
        result = emit(b, *values)
        return context.get_dummy_value() if signature.return_type == types.void else result

    return generate


def _widened(kind: Any, *arguments: Any) -> Any:
    """Return the Numba type `kind`, but wide lanes for `Lanes` if any of `arguments` is wide."""
    return _wide if kind == _lanes and _wide in arguments else kind


def _operation(result: Any, *wanted: Any) -> Callable[[Callable[..., Any]], Any]:
    """Return a decorator that lets kernels call `emit(builder, *args)` as `emit(*args)`.

    `result` and `wanted` are the Numba types of the result and the arguments. None takes any type.
    """

    def register(emit: Callable[..., Any]) -> Any:
        typers: dict[int, Any] = {
            1: lambda a: result,
            2: lambda a, b: result,
            3: lambda a, b, c: _widened(result, a, b, c),
            4: lambda a, b, c, d: result,
        }
        type_callable(emit)(lambda _: typers[len(wanted)])
        lower_builtin(emit, *[types.Any] * len(wanted))(_lowering(emit, wanted))
        return emit

    return register


def _operator(op: Any, result: Any, operand: Any, emit: Callable[..., Any]) -> None:
    """Define the binary operator `op` for `operand`, which is the type of lanes or of masks."""

    def typer(a: Any, b: Any) -> Any:
        plain = all(isinstance(given, LanesType | types.Number) for given in (a, b))
        return _widened(result, a, b) if plain and _widened(operand, a, b) in (a, b) else None

    type_callable(op)(lambda _: typer)
    for pair in ((LanesType,) * 2, (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(op, *pair)(_lowering(emit, (operand, operand)))


for _name, _method in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _op in (getattr(operator, _name), getattr(operator, "i" + _name)):
        _operator(_op, _lanes, _lanes, getattr(ir.IRBuilder, _method))
for _name, _sign in {"lt": "<", "le": "<=", "eq": "==", "ne": "!=", "ge": ">=", "gt": ">"}.items():
    _op = getattr(operator, _name)
    _operator(_op, _mask, _lanes, lambda b, x, y, s=_sign: b.fcmp_ordered(s, x, y))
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
    """Return `value` in every lane."""
    return value


@_operation(_lanes, types.int32)
def counting_from(b: Any, first: Any) -> Any:
    """Return `first`, `first` + 1, and so on, in consecutive lanes."""
    return b.sitofp(b.add(_spread(b, first), _LANE_NUMBERS), _vector(_F32))


@_operation(_lanes, _mask, _lanes, _lanes)
def where(b: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Choose between two values, lane by lane.

    Args:
        mask: The lanes that take `yes`.
        yes, no: The values for those lanes, and for the others.
    """
    return b.select(mask, yes, no)


def _extreme(sign: str) -> Any:
    """Return an intrinsic for `x if x <sign> y else y`, which takes lanes or numbers.

    It stands in for Numba's min and max, which are slow to compile.
    """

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
    """Emit the integer operation `name`, "smin" or "smax", on the bits of two vectors of floats.

    Floats from 0 up are in the same order as their bits, and integers are faster to compare.
    """
    x, y = (b.bitcast(value, _vector(_I32)) for value in (x, y))
    return b.bitcast(_call(b, f"{name}.v{LANES}i32", x.type, x, y), _vector(_F32))


@_operation(types.UniTuple(_lanes, 2), _lanes, _lanes)
def in_order(b: Any, x: Any, y: Any) -> Any:
    """Return the lesser and the greater of `x` and `y` in each lane. Neither may be negative."""
    return cgutils.pack_array(b, [_on_bits(b, name, x, y) for name in ("smin", "smax")])


@_operation(_lanes, _lanes, _mask, _lanes)
def add_where(b: Any, total: Any, mask: Any, more: Any) -> Any:
    """Return a running sum with something added in some of its lanes.

    Args:
        total: The sum so far.
        mask: The lanes in which to add.
        more: The values to add.
    """
    if HAS_MASKS:
        return b.select(mask, b.fadd(total, more), total)
    bits = b.and_(b.sext(mask, _vector(_I32)), b.bitcast(more, _vector(_I32)))
    return b.fadd(total, b.bitcast(bits, _vector(_F32)))


@_operation(_lanes, _lanes, _lanes, _lanes)
def multiply_add(b: Any, x: Any, y: Any, z: Any) -> Any:
    """Return `x` · `y` + `z` in each lane, in one instruction if the processor has one."""
    return _call(b, f"fmuladd.v{LANES}f32", x.type, x, y, z)


@_operation(types.float32, types.float32, types.float32, types.float32)
def multiply_add_one(b: Any, x: Any, y: Any, z: Any) -> Any:
    """Return `x` · `y` + `z` as `multiply_add` does, but for single float32 numbers.

    It rounds alike in the vector part of a loop and in its remainder.
    """
    return _call(b, "fmuladd.f32", x.type, x, y, z)


@_operation(_lanes, _lanes)
def rounded(b: Any, x: Any) -> Any:
    """Return `x` rounded to the nearest whole number in each lane."""
    return _call(b, f"rint.v{LANES}f32", x.type, x)


@_operation(_lanes, _lanes)
def square_root(b: Any, x: Any) -> Any:
    """Return the square root of `x` in each lane."""
    return _call(b, f"sqrt.v{LANES}f32", x.type, x)


@_operation(_lanes, _lanes)
def estimated_inverse_root(b: Any, x: Any) -> Any:
    """Return 1 / √`x` in each lane, to 11 bits. Intel's and AMD's estimates differ.

    Use it only if HAS_ROOT_ESTIMATE.
    """
    return _call(b, "x86.avx.rsqrt.ps.256", x.type, x)


@_operation(types.boolean, _mask)
def any_of(b: Any, mask: Any) -> Any:
    """Return whether any lane of `mask` is true."""
    bits = b.bitcast(mask, ir.IntType(LANES))
    return b.icmp_unsigned("!=", bits, bits.type(0))


@_operation(types.int64, _mask)
def bits_of(b: Any, mask: Any) -> Any:
    """Return an integer whose bit i is set if lane i of `mask` is true."""
    return b.zext(b.bitcast(mask, ir.IntType(LANES)), _I64)


# For each of the 256 masks of eight lanes, eight bytes that list the numbers of its true lanes.
_LISTS = b"".join(
    bytes(lane for lane in range(8) if bits >> lane & 1).ljust(8, b"\0") for bits in range(256)
)


@_operation(types.int64, None, types.int64, _mask, types.int32)
def list_lanes(b: Any, column: Any, at: Any, mask: Any, first: Any) -> Any:
    """Write the numbers of a mask's true lanes to an array, without branching, and count them.

    Args:
        column: A pointer to int32. All of column[at : at + LANES] may be overwritten.
        at: The index at which to write the first number.
        mask: The lanes to list.
        first: A number to add to each lane's number.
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
    """Return the sum of the lanes of `x`."""
    for half in _HALVES:
        x = b.fadd(x, _shuffle(b, x, [lane ^ half for lane in range(LANES)]))
    return b.extract_element(x, _I32(0))


@_operation(types.float32, _lanes)
def largest(b: Any, x: Any) -> Any:
    """Return the largest value among the lanes of `x`."""
    for half in _HALVES:
        other = _shuffle(b, x, [lane ^ half for lane in range(LANES)])
        x = b.select(b.fcmp_ordered(">", x, other), x, other)
    return b.extract_element(x, _I32(0))


@_operation(_lanes, None, types.int64)
def load(b: Any, column: Any, at: Any) -> Any:
    """Return the LANES float32 values of `column` from index `at` on.

    Nothing checks the bounds, so the array must be padded at its end.
    """
    return b.load(_address(b, column, at, _F32), align=4)


@_operation(_wide, None, types.int64)
def load_wide(b: Any, column: Any, at: Any) -> Any:
    """Do as `load` does from index `at` on, for a `column` of float64, and return wide lanes."""
    return b.load(_address(b, column, at, _F64), align=8)


@_operation(_lanes, None, types.int64, types.float64, types.float64)
def load_offsets(b: Any, column: Any, at: Any, origin: Any, period: Any) -> Any:
    """Load LANES float64 coordinates, and return their offsets from an origin as float32.

    Subtracting before converting keeps close birds apart, however large their coordinates are.

    Args:
        column: A pointer to the coordinates.
        at: The index of the first element.
        origin: The coordinate to subtract.
        period: The box's period, to get offsets to the closest image, or 0 for plain offsets.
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
    """Test LANES float64 coordinates, and return an integer with a bit for each outside the box.

    Args:
        column: A pointer to the coordinates.
        at: The index of the first element.
        length: The side of the box, which covers [0, length).
    """
    values = b.load(_address(b, column, at, _I64), align=8)
    # Read as unsigned integers, floats from 0 up keep their order, and negative ones lie above.
    beyond = b.icmp_unsigned(">=", values, _spread(b, b.bitcast(length, _I64)))
    return b.zext(b.bitcast(beyond, ir.IntType(LANES)), _I64)


@_operation(types.int64, types.int64)
def lowest_bit(b: Any, bits: Any) -> Any:
    """Return the position of the lowest set bit in `bits`, which must not be 0."""
    return b.cttz(bits, ir.IntType(1)(1))


@_operation(types.void, None, types.int64, _lanes)
def store(b: Any, column: Any, at: Any, values: Any) -> Any:
    """Write all lanes to consecutive elements of an array.

    Args:
        column: A pointer to float32, or to float64 for wide lanes.
        at: The index of the first element.
        values: The lanes to write, or one number for all of them.
    """
    b.store(values, _address(b, column, at, values.type.element), align=4)


@_operation(types.void, None, types.int64, _lanes, _mask)
def store_where(b: Any, column: Any, at: Any, values: Any, mask: Any) -> Any:
    """Write some lanes to an array, leaving the other elements, which may be another thread's.

    Args:
        column: A pointer to float32.
        at: The index of the element for lane 0.
        values: The values of all the lanes.
        mask: The lanes to write.
    """
    address = _address(b, column, at, _F32)
    _call(b, f"masked.store.v{LANES}f32.p0", ir.VoidType(), values, address, _I32(4), mask)


@_operation(types.void, None, types.int64, None, types.UniTuple(types.int64, 4))
def copy_four(b: Any, target: Any, at: Any, source: Any, indices: Any) -> Any:
    """Copy four scattered elements of an array to consecutive ones of another, with one store.

    Args:
        target, source: Pointers to numbers of the same type.
        at: The index in `target` of the first copy.
        indices: A tuple of the four indices in `source`.
    """
    values = None
    for lane in range(4):
        value = b.load(b.gep(source, [b.extract_value(indices, lane)]))
        values = b.insert_element(values or _vector(value.type, 4)(None), value, _I32(lane))
    b.store(values, b.bitcast(b.gep(target, [at]), _vector(value.type, 4).as_pointer()), align=4)


@_operation(types.void, None, types.int64)
def prefetch(b: Any, column: Any, at: Any) -> Any:
    """Ask the processor to fetch `column`[`at`] into its cache. The index may be out of bounds."""
    address = b.bitcast(b.gep(column, [at]), ir.IntType(8).as_pointer())
    _call(b, "prefetch.p0", ir.VoidType(), address, _I32(0), _I32(3), _I32(1))


@_operation(types.void, None, types.int64, types.uint32, _lanes)
def paint(b: Any, pixels: Any, at: Any, colour: Any, cover: Any) -> Any:
    """Blend a colour over LANES consecutive pixels.

    Args:
        pixels: A pointer to the picture's 32-bit pixels.
        at: The index of the first pixel.
        colour: The colour, as a 32-bit pixel.
        cover: The opacity at each pixel, from 0 to 256.
    """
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
