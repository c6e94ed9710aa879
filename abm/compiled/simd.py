"""What kernels do with vectors beside arithmetic, and with whole rows of them."""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic

from abm.compiled.jit import helper
from abm.compiled.vector import Generate, Vector, broadcast, cell_of, common_vector, shaped_like
from deterministic.state import Array

# A few registers' worth: enough to hide the wait for each result, and few enough not to run out.
WIDTH = 16
HALF = WIDTH // 2
# AVX-512 has the registers to take two vectors at once through the sampler's long calculations.
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
STRIDE = 2 * WIDTH if "+avx512f" in _FEATURES else WIDTH


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: Vector) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    start = builder.gep(data, [context.cast(builder, values[1], signature.args[1], types.intp)])
    return builder.bitcast(start, context.get_value_type(kind).as_pointer())


def loader(size: int) -> Any:
    """Return a function like `load`, for vectors of another size."""

    def typer(_typing: Any, row: Any, start: Any) -> Any:
        kind = Vector(row.dtype, size)
        return kind(row, start), lambda context, builder, signature, values: builder.load(
            _address(context, builder, signature, values, kind), align=1
        )

    return intrinsic(typer)


# `load(row, start)` is `row[start : start + WIDTH]`, which must all be there.
load, load_half = loader(WIDTH), loader(HALF)
load_stride, load_half_stride = loader(STRIDE), loader(STRIDE // 2)


@intrinsic
def put(_typing: Any, row: Any, start: Any, vector: Any) -> Any:
    """Write a vector to a row, from `start` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, vector), align=1)
        # An empty instruction keeps LLVM from unrolling the loop, which only slows the compile.
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)

    return (types.none(row, start, vector), generate) if row.dtype == vector.dtype else None


@intrinsic
def prefetch(_typing: Any, row: Any, place: Any) -> Any:
    """Start to bring one place in a row into the cache. It need not exist."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, types.uint8)
        flags = [ir.IntType(32)(flag) for flag in (0, 3, 1)]  # To read, to keep, and as data.
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *flags])

    return types.none(row, place), generate


@intrinsic
def where(_typing: Any, mask: Any, a: Any, b: Any) -> Any:
    """Choose as `np.where` does. Between two numbers, the result has the type of the first."""
    kind = common_vector(a, b) or shaped_like(mask, cell_of(a))

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], (a, b), strict=True)
        return builder.select(values[0], *(broadcast(context, builder, *p, kind) for p in pairs))

    return kind(mask, a, b), generate


@intrinsic
def filled(_typing: Any, like: Any, number: Any) -> Any:
    """Return `number` with the type of `like`. A vector stays as it is."""
    kind = shaped_like(like, cell_of(like))
    return kind(like, number), lambda c, builder, _, v: broadcast(c, builder, v[1], number, kind)


@intrinsic
def convert(_typing: Any, x: Any, to: Any) -> Any:
    """Return a vector's values in another type: between floats, or to and from signed integers."""
    old, kind = x.dtype, Vector(to.instance_type, x.size)
    if isinstance(old, types.Integer) or isinstance(kind.dtype, types.Integer):
        name = "sitofp" if isinstance(old, types.Integer) else "fptosi"
    else:
        name = "fpext" if kind.dtype.bitwidth > old.bitwidth else "fptrunc"
    return kind(x, to), lambda c, builder, _, v: getattr(builder, name)(
        v[0], c.get_value_type(kind)
    )


@intrinsic
def view(_typing: Any, x: Any, to: Any) -> Any:
    """Read the same bits as another type. A narrower one has more lanes, the low half first."""
    kind = dtype = to.instance_type
    if isinstance(x, Vector):
        kind = Vector(dtype, x.size * x.dtype.bitwidth // dtype.bitwidth)
    return kind(x, to), lambda c, builder, _, v: builder.bitcast(v[0], c.get_value_type(kind))


@intrinsic
def as_bits(_typing: Any, mask: Any) -> Any:
    """Return a number with a bit for each lane."""
    return types.int64(mask), lambda _c, builder, _s, v: builder.zext(
        builder.bitcast(v[0], ir.IntType(mask.size)), ir.IntType(64)
    )


@intrinsic
def anywhere(_typing: Any, mask: Any) -> Any:
    """Tell whether any lane is true."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(mask.size))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), generate


@intrinsic
def first_lane(_typing: Any, bits: Any) -> Any:
    """Return the first lane in the result of `as_bits`. `bits & (bits - 1)` has the others."""
    return types.int64(bits), lambda _c, builder, _s, v: builder.cttz(v[0], cgutils.true_bit)


@intrinsic
def lane(_typing: Any, vector: Any, index: Any) -> Any:
    """Return one lane."""
    return vector.dtype(vector, index), lambda _c, builder, _s, v: builder.extract_element(*v)


@intrinsic
def with_lane(_typing: Any, vector: Any, index: Any, number: Any) -> Any:
    """Return a vector with one lane changed."""
    return vector(vector, index, vector.dtype), lambda _c, builder, _s, v: builder.insert_element(
        v[0], v[2], v[1]
    )


def _reducer(join: Generate) -> Any:
    """Join the lanes half to half, so that every processor rounds alike."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        vector, index = values[0], ir.IntType(32)
        while half := vector.type.count // 2:
            halves = (ir.VectorType(index, half)([*range(k, k + half)]) for k in (0, half))
            vector = join(builder, *[builder.shuffle_vector(vector, vector, h) for h in halves])
        return builder.extract_element(vector, index(0))

    return intrinsic(lambda _typing, vector: (vector.dtype(vector), generate))


lane_sum = _reducer(lambda builder, a, b: builder.fadd(a, b))
lane_max = _reducer(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def polynomial(_typing: Any, coefficients: Any, x: Any) -> Any:
    """Evaluate a polynomial with an even number of coefficients, the highest first."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        cells = cgutils.unpack_tuple(builder, values[0])
        odd, even, *rest = (broadcast(context, builder, c, coefficients.dtype, x) for c in cells)
        # Odd and even powers apart: two short chains run at once, where Horner's one would stall.
        square = builder.fmul(values[1], values[1])
        for next_odd, next_even in zip(rest[::2], rest[1::2], strict=True):
            odd = builder.fadd(builder.fmul(odd, square), next_odd)
            even = builder.fadd(builder.fmul(even, square), next_even)
        return builder.fadd(builder.fmul(odd, values[1]), even)

    return x(coefficients, x), generate


def aligned(shape: tuple[int, ...]) -> Array:
    """Return an empty array that starts on a cache line, so that no vector load straddles two."""
    size = math.prod(shape)
    space = np.empty(size + 8)
    return space[-space.ctypes.data % 64 // 8 :][:size].reshape(shape)


@helper
def fill(row: Array, value: float) -> None:
    """Set every lane of whole vectors."""
    for i in range(0, len(row), WIDTH):
        put(row, i, filled(load(row, i), value))


@helper
def copy(source: Array, target: Array) -> None:
    """Fill `target` from the start of `source`."""
    for i in range(len(target)):
        target[i] = source[i]
