"""A Numba type for a vector of lanes, with NumPy's operators. LLVM fits it to any processor.

A number beside a vector takes the vector's type, so one source serves numbers and vectors alike.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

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


def cell_of(kind: Any) -> Any:
    """Return the type of a vector's numbers, or of a number."""
    return kind.dtype if isinstance(kind, Vector) else types.unliteral(kind)


def shaped_like(kind: Any, dtype: Any) -> Any:
    """Return `dtype`, with as many lanes as `kind` has."""
    return Vector(dtype, kind.size) if isinstance(kind, Vector) else dtype


def common_vector(*kinds: Any) -> Any:
    """Return the one type of vector among some operands. Beside numbers, truth counts as 0 or 1."""
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    if len(vectors) > 1:
        vectors = {kind for kind in vectors if kind.dtype != types.boolean}
    return vectors.pop() if len(vectors) == 1 else None


def broadcast(context: Any, builder: Any, value: Any, given: Any, kind: Any) -> Any:
    """Give a number, or a vector, the type `kind`."""
    if isinstance(given, Vector):
        return value if given == kind else builder.uitofp(value, context.get_value_type(kind))
    value = context.cast(builder, value, given, cell_of(kind))
    if not isinstance(kind, Vector):
        return value
    empty, index = ir.Constant(context.get_value_type(kind), ir.Undefined), ir.IntType(32)
    first = builder.insert_element(empty, value, index(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(index, kind.size)(None))


def _define(function: Any, arity: int, emit: Generate, *, compares: bool = False) -> None:
    """Extend a function to vectors. `emit` takes a builder, the cells' type and the operands."""

    def result(*kinds: Any) -> Any:
        kind = common_vector(*kinds)
        return shaped_like(kind, types.boolean) if kind and compares else kind

    typer = (lambda a: result(a)) if arity == 1 else (lambda a, b: result(a, b))
    type_callable(function)(lambda _context: typer)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, pairs = common_vector(*signature.args), zip(values, signature.args, strict=True)
        return emit(
            builder, kind.dtype, *(broadcast(context, builder, *pair, kind) for pair in pairs)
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
