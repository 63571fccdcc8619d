"""Several inner products at once, which read each vector once and keep all sums in registers.

The compiler's own loop spends as long on the last few of 200 dates, and on adding up its partial
sums, as on all the others. Here masked loads take the last dates. Against BLAS and plain loops, the
products built on this save 22% of the huge case's sweep, by `benchmarks.speed.stand_ins`.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from pvar.custom_steps.kernels.numerics.lanes import is_dense, sum_of_lanes

_WIDTH, _FUSED = 4, ("contract",)
_VECTOR = ir.VectorType(ir.DoubleType(), _WIDTH)
_POSITIONS = ir.VectorType(cgutils.intp_t, _WIDTH)
_ZEROS = _VECTOR([0.0] * _WIDTH)


def _read(builder: Any, data: Any, start: Any, inside: Any) -> Any:
    """Load the numbers from `start` on, with zeros where a mask says that they are outside."""
    address = builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())
    if inside is None:
        return builder.load(address, align=8)
    arguments = (address, cgutils.int32_t(8), inside, _ZEROS)
    signature = ir.FunctionType(_VECTOR, [each.type for each in arguments])
    name = f"llvm.masked.load.v{_WIDTH}f64.p0v{_WIDTH}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _first_lanes(builder: Any, count: Any) -> Any:
    """Return the mask of the first `count` lanes."""
    counts = _POSITIONS(ir.Undefined)
    for lane in range(_WIDTH):
        counts = builder.insert_element(counts, count, cgutils.int32_t(lane))
    return builder.icmp_signed("<", _POSITIONS(list(range(_WIDTH))), counts)


@intrinsic
def dots(typing_context: Any, left: Any, right: Any, weights: Any) -> Any:
    """Return x'Wy for each x in the tuple `left` and each y in `right`, with y running fastest.

    All are contiguous vectors, and the first x gives the length. `weights` may be None.
    """
    weighted = not isinstance(weights, types.NoneType)
    kinds = [*left, *right, *([weights] if weighted else [])]
    if not all(kind.ndim == 1 and is_dense(kind) for kind in kinds):
        return None
    count = len(left) * len(right)
    copies = min(max(8 // count, 1), 4)  # of each sum, so that no addition waits for another

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [each for side in arguments[:2] for each in cgutils.unpack_tuple(builder, side)]
        arrays = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(kinds, [*values, arguments[2]], strict=False)
        ]
        size, data = arrays[0].nitems, [array.data for array in arrays]
        sums = [
            [cgutils.alloca_once_value(builder, _ZEROS) for _ in range(count)]
            for _ in range(copies)
        ]

        def add_products(start: Any, *, masked: bool) -> None:
            for copy, own in enumerate(sums):
                at = builder.add(start, size.type(copy * _WIDTH))
                inside = _first_lanes(builder, builder.sub(size, at)) if masked else None
                xs = [_read(builder, each, at, inside) for each in data[: len(left)]]
                if weighted:
                    weight = _read(builder, data[-1], at, inside)
                    xs = [builder.fmul(x, weight) for x in xs]
                for column, each in enumerate(data[len(left) : len(values)]):
                    y = _read(builder, each, at, inside)
                    for total, x in zip(own[column :: len(right)], xs, strict=True):
                        term = builder.fmul(x, y, flags=_FUSED)
                        builder.store(builder.fadd(builder.load(total), term, flags=_FUSED), total)

        stride = size.type(copies * _WIDTH)
        rounds = builder.udiv(size, stride)
        with cgutils.for_range(builder, rounds) as loop:
            add_products(builder.mul(loop.index, stride), masked=False)
        add_products(builder.mul(rounds, stride), masked=True)
        results = []
        for first, *others in zip(*sums, strict=True):
            lanes = builder.load(first)
            for other in others:
                lanes = builder.fadd(lanes, builder.load(other))
            results.append(sum_of_lanes(builder, lanes))
        return context.make_tuple(builder, signature.return_type, results)

    return types.UniTuple(types.float64, count)(left, right, weights), generate
