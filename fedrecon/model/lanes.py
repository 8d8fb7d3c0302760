"""`LANES` floats that a kernel treats as one value, so that they stay in the processor's vector registers.

numba vectorises a short inner loop only by luck, and then keeps its running sums in memory. With this type a kernel
says `total + load(table, row) * splat(weight)`, and each lane is worked out exactly as a float would be.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from fedrecon.model.arrays import Floats

LANES = 16
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_CACHE_LINE = 64

Lanes = Any
"""The type of a value inside a kernel. Python cannot hold one."""


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name=f"fedrecon_lanes{LANES}")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def lane_table(rows: int) -> Floats:
    """Zeros, `rows` × `LANES`. Each row starts a line of the cache."""
    room = np.zeros(rows * LANES + _CACHE_LINE // 8)
    start = -room.ctypes.data % _CACHE_LINE // 8
    return room[start : start + rows * LANES].reshape(rows, LANES)


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    row = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(table.data, _VECTOR.as_pointer()), [row])


def _load(typing: Any, table: Any, row: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return _LANES(table, row), code


def _store(typing: Any, table: Any, row: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(table, row, value), code


def _splat(typing: Any, value: Any) -> Any:
    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))

    return _LANES(types.float64), code


def _of_two(build: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(typing: Any, one: Any, other: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda context, builder, signature, arguments: build(builder, *arguments)

    return intrinsic(typed)


def _overload(operation: Callable[..., Any], instruction: str) -> None:
    apply = _of_two(lambda builder, one, other: getattr(builder, instruction)(one, other))
    overload(operation)(lambda one, other: (lambda one, other: apply(one, other)) if one == other == _LANES else None)


load: Callable[[Floats, Any], Lanes] = intrinsic(_load)
"""A row of a `lane_table`. Nothing checks the row's number."""
store: Callable[[Floats, Any, Lanes], None] = intrinsic(_store)
splat: Callable[[Any], Lanes] = intrinsic(_splat)
"""One float in every lane."""
larger: Callable[[Lanes, Lanes], Lanes] = _of_two(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))
smaller: Callable[[Lanes, Lanes], Lanes] = _of_two(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))
for _operation, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _overload(getattr(operator, _operation), _instruction)
