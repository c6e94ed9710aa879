"""Vectors of lanes in Numba, with NumPy's operators. LLVM fits them to any processor's registers.

A number beside a vector takes the vector's type, so one source serves numbers and vectors alike.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# A few registers' worth: enough to hide the wait for each result, and few enough not to run out.
WIDTH = 16
HALF = WIDTH // 2
Generate = Callable[..., Any]


class Vector(types.Type):
    """The type of `size` numbers, or truth values, that are worked on at once."""

    def __init__(self, dtype: Any, size: int) -> None:
        self.dtype, self.size = dtype, size
        super().__init__(f"{dtype}x{size}")


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        cell = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(cell, kind.size))


def _cell(kind: Any) -> Any:
    return kind.dtype if isinstance(kind, Vector) else types.unliteral(kind)


def _like(kind: Any, dtype: Any) -> Any:
    return Vector(dtype, kind.size) if isinstance(kind, Vector) else dtype


def _common(*kinds: Any) -> Any:
    """Return the one type of vector among some operands. Beside numbers, truth counts as 0 or 1."""
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    if len(vectors) > 1:
        vectors = {kind for kind in vectors if kind.dtype != types.boolean}
    return vectors.pop() if len(vectors) == 1 else None


def _spread(context: Any, builder: Any, value: Any, given: Any, kind: Any) -> Any:
    """Give a number, or a vector, the type `kind`."""
    if isinstance(given, Vector):
        return value if given == kind else builder.uitofp(value, context.get_value_type(kind))
    value = context.cast(builder, value, given, _cell(kind))
    if not isinstance(kind, Vector):
        return value
    empty, index = ir.Constant(context.get_value_type(kind), ir.Undefined), ir.IntType(32)
    first = builder.insert_element(empty, value, index(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(index, kind.size)(None))


def _define(function: Any, arity: int, emit: Generate, *, compares: bool = False) -> None:
    """Extend a function to vectors. `emit` takes a builder, the cells' type and the operands."""

    def result(*kinds: Any) -> Any:
        kind = _common(*kinds)
        return _like(kind, types.boolean) if kind and compares else kind

    typer = (lambda a: result(a)) if arity == 1 else (lambda a, b: result(a, b))
    type_callable(function)(lambda _context: typer)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, pairs = _common(*signature.args), zip(values, signature.args, strict=True)
        return emit(
            builder, kind.dtype, *(_spread(context, builder, *pair, kind) for pair in pairs)
        )

    mixed = [(Vector, types.Number), (types.Number, Vector)] if arity == 2 else []
    for kinds in [(Vector,) * arity, *mixed]:
        lower_builtin(function, *kinds)(generate)


def _instruction(real: str | None, whole: str | None, signed: str | None = None) -> Generate:
    def emit(builder: Any, cell: Any, *operands: Any) -> Any:
        name = real if isinstance(cell, types.Float) else whole
        return getattr(builder, signed if signed and cell.signed else name or "")(*operands)

    return emit


def _comparison(sign: str) -> Generate:
    def emit(builder: Any, cell: Any, a: Any, b: Any) -> Any:
        if isinstance(cell, types.Float):
            return builder.fcmp_ordered(sign, a, b)
        return (builder.icmp_signed if cell.signed else builder.icmp_unsigned)(sign, a, b)

    return emit


def _choice(sign: str) -> Generate:
    return lambda builder, cell, a, b: builder.select(_comparison(sign)(builder, cell, a, b), a, b)


def _call(name: str) -> Generate:
    def emit(builder: Any, cell: Any, a: Any) -> Any:
        full = f"llvm.{name}.v{a.type.count}f{cell.bitwidth}"
        kind = ir.FunctionType(a.type, [a.type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full), [a])

    return emit


for _name, _instructions in {
    "add": ("fadd", "add"), "sub": ("fsub", "sub"), "mul": ("fmul", "mul"),
    "truediv": ("fdiv", None), "and": (None, "and_"), "or": (None, "or_"), "xor": (None, "xor"),
    "lshift": (None, "shl"), "rshift": (None, "lshr", "ashr"),
}.items():  # fmt: skip
    for _form in (f"__{_name}__", f"__i{_name}__"):
        _define(getattr(operator, _form), 2, _instruction(*_instructions))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), 2, _comparison(_sign), compares=True)
_define(operator.neg, 1, _instruction("fneg", "neg"))
_define(operator.invert, 1, _instruction(None, "not_"))
for _function, _sign in {min: "<", np.minimum: "<", max: ">", np.maximum: ">"}.items():
    _define(_function, 2, _choice(_sign))
for _function, _name in {abs: "fabs", np.sqrt: "sqrt", np.floor: "floor", np.rint: "rint"}.items():
    _define(_function, 1, _call(_name))


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: Vector) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    start = builder.gep(data, [context.cast(builder, values[1], signature.args[1], types.intp)])
    return builder.bitcast(start, context.get_value_type(kind).as_pointer())


def _loader(size: int) -> Any:
    def typer(_typing: Any, row: Any, start: Any) -> Any:
        kind = Vector(row.dtype, size)
        return kind(row, start), lambda context, builder, signature, values: builder.load(
            _address(context, builder, signature, values, kind), align=1
        )

    return intrinsic(typer)


# `load(row, start)` is `row[start : start + WIDTH]`, which must all be there.
load, load_half, load_two = _loader(WIDTH), _loader(HALF), _loader(2 * WIDTH)


@intrinsic
def put(_typing: Any, row: Any, start: Any, vector: Any) -> Any:
    """Write a vector to a row, from `start` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, vector), align=1)

    return (types.none(row, start, vector), generate) if row.dtype == vector.dtype else None


def _cell_address(context: Any, builder: Any, kind: Any, array: Any, row: int, lane: Any) -> Any:
    rows = context.make_array(kind)(context, builder, array)
    return cgutils.get_item_pointer(context, builder, kind, rows, [lane.type(row), lane])


def _column_loader(size: int | None) -> Any:
    def typer(_typing: Any, kind: Any, array: Any, start: Any) -> Any:
        fields, cell = kind.instance_class, Vector(array.dtype, size) if size else array.dtype
        result = types.NamedUniTuple(cell, len(fields._fields), fields)

        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            pointer = context.get_value_type(cell).as_pointer()
            places = (
                _cell_address(context, builder, array, values[1], row, values[2])
                for row in range(result.count)
            )
            cells = [builder.load(builder.bitcast(place, pointer), align=1) for place in places]
            return context.make_tuple(builder, result, cells)

        return result(kind, array, types.intp), generate

    return intrinsic(typer)


# `column(Kind, array, i)` is `Kind(*array[:, i])`. `columns` has `HALF` lanes from `i` on,
# since the rates need many numbers at once.
column, columns = _column_loader(None), _column_loader(HALF)


@intrinsic
def put_rows(_typing: Any, array: Any, start: Any, vectors: Any) -> Any:
    """Write a tuple of vectors to the first rows of an array, from lane `start` on."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        for row, vector in enumerate(cgutils.unpack_tuple(builder, values[2])):
            place = _cell_address(context, builder, array, values[0], row, values[1])
            builder.store(vector, builder.bitcast(place, vector.type.as_pointer()), align=1)

    return types.none(array, types.intp, vectors), generate


@intrinsic
def where(_typing: Any, mask: Any, a: Any, b: Any) -> Any:
    """Choose as `np.where` does. Between two numbers, the result has the type of the first."""
    kind = _common(a, b) or _like(mask, _cell(a))

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], (a, b), strict=True)
        return builder.select(values[0], *(_spread(context, builder, *p, kind) for p in pairs))

    return kind(mask, a, b), generate


@intrinsic
def filled(_typing: Any, like: Any, number: Any) -> Any:
    """Return `number` with the type of `like`. A vector stays as it is."""
    kind = _like(like, _cell(like))
    return kind(like, number), lambda c, builder, _, v: _spread(c, builder, v[1], number, kind)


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
        bits = builder.bitcast(_folded(builder, values[0], builder.or_, 8), ir.IntType(8))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), generate


def _folded(builder: Any, vector: Any, join: Generate, size: int) -> Any:
    """Join one half of a vector to the other, until `size` lanes are left."""
    while (half := vector.type.count // 2) >= size:
        halves = (ir.VectorType(ir.IntType(32), half)([*range(k, k + half)]) for k in (0, half))
        vector = join(*[builder.shuffle_vector(vector, vector, lanes) for lanes in halves])
    return vector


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


@intrinsic
def lane_sum(_typing: Any, vector: Any) -> Any:
    """Add up the lanes, half to half, so that every processor rounds alike."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.extract_element(
            _folded(builder, values[0], builder.fadd, 1), ir.IntType(32)(0)
        )

    return vector.dtype(vector), generate


@intrinsic
def polynomial(_typing: Any, coefficients: Any, x: Any) -> Any:
    """Evaluate a polynomial with an even number of coefficients, the highest first."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        cells = cgutils.unpack_tuple(builder, values[0])
        odd, even, *rest = (_spread(context, builder, c, coefficients.dtype, x) for c in cells)
        # Odd and even powers apart: two short chains run at once, where Horner's one would stall.
        square = builder.fmul(values[1], values[1])
        for next_odd, next_even in zip(rest[::2], rest[1::2], strict=True):
            odd = builder.fadd(builder.fmul(odd, square), next_odd)
            even = builder.fadd(builder.fmul(even, square), next_even)
        return builder.fadd(builder.fmul(odd, values[1]), even)

    return x(coefficients, x), generate
