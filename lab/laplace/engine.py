"""Chooses how a model's programs run: compiled, or eagerly with the algebra that suits the batch."""

import logging

import torch
from torch import Tensor

from lab.devices import working_memory
from lab.laplace.cyclic import Cyclic
from lab.laplace.kernels.compiled import Compiled, CompileError, is_built, require_compiler
from lab.laplace.kernels.eager import Eager, values_per_series
from lab.laplace.kernels.graph import ordered
from lab.laplace.kernels.program import Input, Pass, gathered
from lab.laplace.problem import Markov
from lab.laplace.programs import Kind, program
from lab.laplace.sweep import Sweep

_log = logging.getLogger("lab")
_KINDS: tuple[Kind, ...] = ("newton", "marginal", "posterior")  # those that every fit runs

# Both the time to compile and the time it saves grow with the graph, so the job's size alone decides.
_REPAYING_PERIODS = 20_000
_LARGEST_GRAPH = 40_000  # operations; past this a compiler takes minutes
_SWEEP_FROM = 128  # series; in a smaller eager batch a sweep is all overhead
_noted: set[str] = set()


def _note_once(message: str) -> None:
    if message not in _noted:
        _noted.add(message)
        _log.warning(message)


def _compiled(model: Markov, build: bool) -> dict[Kind, Compiled]:
    """The model's kernels from the cache, or built now if `build`; none if that cannot be."""
    if not build and not is_built(program(model, "newton", Sweep)):
        return {}
    programs = {kind: program(model, kind, Sweep) for kind in _KINDS}
    try:
        if not all(map(is_built, programs.values())):
            if not build:
                return {}
            require_compiler()
            passes = [step for step in programs["marginal"].steps if isinstance(step, Pass)]
            if sum(len(ordered(step.writes.values())) for step in passes) > _LARGEST_GRAPH:
                raise CompileError("the model is too large to compile in reasonable time")
            _log.warning("Compiling kernels for this model. They are cached, so this happens once.")
        return {kind: Compiled(each) for kind, each in programs.items()}
    except CompileError as error:
        _note_once(f"Fitting without compiled kernels, which is slower: {error}.")
        return {}


class Engine:
    """Runs one model's programs on one device. `compile=None` compiles if `periods`, in all series, repay it."""

    def __init__(self, model: Markov, device: torch.device, compile: bool | None = None, periods: int = 0):
        self.model, self.device = model, device
        self._eager = Eager(device)
        self._memory = working_memory(device) // 2
        self._kernels: dict[Kind, Compiled] = {}
        if device.type == "cpu" and compile is not False:
            self._kernels = _compiled(model, build=compile or periods >= _REPAYING_PERIODS)

    @property
    def compiled(self) -> bool:
        return bool(self._kernels)

    def run(self, kind: Kind, theta: Tensor, *given: Input, damping: Tensor | None = None) -> list[Tensor]:
        batch, periods, _ = given[0].shape
        constants = torch.cat([theta, theta.new_zeros(batch, 1) if damping is None else damping[:, None]], 1)
        if kind in self._kernels:
            return self._kernels[kind].run(constants, given)
        inputs = [gathered(x) for x in given]
        sweep = self.device.type == "cpu" and batch >= _SWEEP_FROM
        chosen = program(self.model, kind, Sweep if sweep else Cyclic)
        needed = 8 * batch * values_per_series(chosen, periods) * (1 if sweep else 3)
        pieces = min(batch, -(-needed // self._memory))
        if pieces <= 1:
            return self._eager.run(chosen, constants, inputs)
        split = zip(*(x.tensor_split(pieces) for x in (constants, *inputs)), strict=True)
        parts = [self._eager.run(chosen, piece[0], piece[1:]) for piece in split]
        return [torch.cat(column) for column in zip(*parts, strict=True)]
