"""What differs between the languages that a program is printed in: C++ with vectors of series, and CUDA."""

from dataclasses import dataclass

from lab.laplace.kernels.operations import Op

TILE = 32  # series that share a block of scratch on a GPU: one warp, whose threads then read neighbouring numbers


@dataclass(frozen=True, eq=False)
class Dialect:
    """The header defines `vec`, `mask`, `int64`, `splat`, `pick`, `load`, `save` and a few macros."""

    header: str
    forms: dict[Op, str]
    function: str  # how to declare one that is not to be inlined
    stride: int  # from one of a series' values in scratch to the next
    entry: str  # the kernel `run`. It calls `clear` on its scratch, and `series` for every LANES series


_ARITHMETIC = {
    Op.ADD: "{0} + {1}",
    Op.MULTIPLY: "{0} * {1}",
    Op.TIMES_ZERO: "0.0 * {0}",
    Op.RECIPROCAL: "1 / {0}",
    Op.WHERE: "pick((mask){0}, {1}, {2})",
    Op.LESS: "(vec)({0} < {1})",
    Op.LESS_EQUAL: "(vec)({0} <= {1})",
    Op.EQUAL: "(vec)({0} == {1})",
    Op.AND: "(vec)((mask){0} & (mask){1})",
    Op.OR: "(vec)((mask){0} | (mask){1})",
}
_FUNCTIONS = (Op.SQRT, Op.EXP, Op.EXPM1, Op.LOG, Op.LOG1P, Op.TANH)  # named as in C

CPP = Dialect(
    header="lanes.h",
    forms={
        **_ARITHMETIC,
        **{op: f"v{op}({{0}})" for op in _FUNCTIONS},
        Op.POWER: "vpow({0}, {1})",
        Op.SIGMOID: "1 / (1 + vexp(-{0}))",
        Op.NOT: "(vec)~(mask){0}",
    },
    function='__attribute__((noinline, visibility("hidden"))) void',
    stride=1,
    entry="""extern "C" void run({parameters}) {{
clear(periods, scratch);
for (int64 first = 0; first < batch; first += LANES) series(first, {arguments});
}}""",
)

CUDA = Dialect(
    header="threads.h",
    forms={
        **_ARITHMETIC,
        **{op: f"{op}({{0}})" for op in _FUNCTIONS},
        Op.POWER: "pow({0}, {1})",
        Op.SIGMOID: "1 / (1 + exp(-{0}))",
        Op.NOT: "(vec)!(mask){0}",
    },
    function="static __device__ __noinline__ void",
    stride=TILE,
    entry="""extern "C" __global__ void run({parameters}) {{
int64 tile = blockIdx.x, first = tile * STRIDE + threadIdx.x;
if (first >= batch) return;
scratch += tile * ({scratch}) * STRIDE + threadIdx.x;
clear(periods, scratch);
series(first, {arguments});
}}""",
)
