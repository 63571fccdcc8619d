"""Eight numbers at a time, for loops that are too short for the compiler to vectorise well.

These operations compile to whatever vector instructions the processor has. Nothing checks that
the lanes end within the array, so callers pad their rows to a multiple of `LANES`.

Against plain loops in the Kalman filter, they save 57% of the drift-large case's sweep, by
`benchmarks.speed.stand_ins`.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def _pick(builder: Any, vector: Any, positions: Any) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(positions)), list(positions))
    return builder.shuffle_vector(vector, vector, mask)


def sum_of_lanes(builder: Any, vector: Any) -> Any:
    """Emit the sum of a vector's lanes."""
    while (half := vector.type.count // 2) > 0:
        halves = (_pick(builder, vector, range(at, at + half)) for at in (0, half))
        vector = builder.fadd(*halves)
    return builder.extract_element(vector, ir.IntType(32)(0))


def is_dense(array: Any) -> bool:
    """Tell whether an array's type is that of C-ordered doubles."""
    return array.layout == "C" and array.dtype == types.float64


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Return a pointer to lanes, from arguments that begin with an array and an index."""
    array_type, index_type = signature.args[:2]
    pairs = (
        zip(cgutils.unpack_tuple(builder, arguments[1]), index_type, strict=True)
        if isinstance(index_type, types.BaseTuple)
        else [(arguments[1], index_type)]
    )
    index = [context.cast(builder, value, kind, types.intp) for value, kind in pairs]
    array = context.make_array(array_type)(context, builder, arguments[0])
    element = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(element, _VECTOR.as_pointer())


@intrinsic
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """Read the lanes that begin at `array[index]`, in a C-ordered array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return (_LANES(array, index), generate) if is_dense(array) else None


@intrinsic
def store(typing_context: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write lanes from `array[index]` on, in a C-ordered array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return (types.void(array, index, _LANES), generate) if is_dense(array) else None


@intrinsic
def repeat(typing_context: Any, number: Any) -> Any:
    """Put one number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], ir.IntType(32)(0))
        return _pick(builder, first, [0] * LANES)

    return _LANES(types.float64), generate


@intrinsic
def plus_product(typing_context: Any, start: Any, left: Any, right: Any) -> Any:
    """Return start + left * right, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.fmul(*arguments[1:], flags=("contract",))
        return builder.fadd(arguments[0], product, flags=("contract",))

    return _LANES(_LANES, _LANES, _LANES), generate


@intrinsic
def times(typing_context: Any, left: Any, right: Any) -> Any:
    """Return left * right, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments)

    return _LANES(_LANES, _LANES), generate


@intrinsic
def total(typing_context: Any, lanes: Any) -> Any:
    """Return the sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return sum_of_lanes(builder, arguments[0])

    return types.float64(_LANES), generate
