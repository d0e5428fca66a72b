"""The solver's innermost loop, written for LLVM so that its sums stay in vector registers.

The harvests are too few for the compiler's own vectoriser to pay off.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH = 24
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


@intrinsic
def sum_over_moves(_: Any, sums: Any, moves: Any, value: Any, pool: Any) -> Any:
    """sums[:WIDTH] = sum(value[cell] * pool[place : place + WIDTH] for cell, place in moves)

    Arrays must be C-contiguous, with room for WIDTH values: nothing checks bounds.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        sums, moves, value, pool = (
            context.make_array(kind)(context, builder, array)
            for kind, array in zip(signature.args, arguments, strict=True)
        )
        total = cgutils.alloca_once_value(builder, ir.Constant(_VECTOR, None))
        with cgutils.for_range(builder, builder.extract_value(moves.shape, 0)) as loop:
            move = builder.gep(moves.data, [builder.add(loop.index, loop.index)])
            cell, place = (builder.load(cgutils.gep(builder, move, k)) for k in range(2))
            factor = builder.load(builder.gep(value.data, [cell]))
            first = builder.insert_element(ir.Constant(_VECTOR, None), factor, cgutils.int32_t(0))
            everywhere = ir.Constant(ir.VectorType(cgutils.int32_t, WIDTH), None)
            factors = builder.shuffle_vector(first, first, everywhere)
            start = builder.bitcast(builder.gep(pool.data, [place]), _VECTOR.as_pointer())
            terms = builder.fmul(factors, builder.load(start, align=8), flags=["contract"])
            builder.store(builder.fadd(builder.load(total), terms, flags=["contract"]), total)
        builder.store(
            builder.load(total), builder.bitcast(sums.data, _VECTOR.as_pointer()), align=8
        )

    return types.void(sums, moves, value, pool), generate
