"""A kernel's passes share loops and values, and a long source is compiled in shares. None of it may change a result."""

import platform

import numpy as np
import pytest
import torch

from lab.laplace.kernels import cpu
from lab.laplace.kernels.cache import Cache
from lab.laplace.kernels.compiled import Kernel
from lab.laplace.kernels.eager import Eager
from lab.laplace.kernels.graph import apply
from lab.laplace.kernels.operations import Op
from lab.laplace.kernels.program import Program, shift
from lab.laplace.kernels.schedule import schedule
from lab.laplace.kernels.source import source


def random_program(seed):
    """Passes in any direction, which read earlier cells at any lag and repeat one another's costly values."""
    random, program = np.random.default_rng(seed), Program()
    (constant,), known = program.constants(1), program.input(2)
    costly = [apply(Op.TANH, known[0])]

    def recent():
        return shift(known[-random.integers(1, min(len(known), 5) + 1)], int(random.integers(-1, 2)))

    for order in random.choice(["any", "any", "forward", "backward"], 14).tolist():
        cells = program.cells(2)
        costly.append(apply(Op.TANH, recent() - constant * recent()))
        values = [costly[-1] + costly[random.integers(len(costly))], recent() / 2 - costly[-1]]
        if order != "any":
            values[0] += shift(cells[1], -1 if order == "forward" else 1) / 2
        program.fill(order, dict(zip(cells, values, strict=True)))
        known = known + cells
    program.output([known[0], *known[-2:]])
    program.output([known[9], known[-1]], summed=True)
    return program


def check(run, program):
    generator = torch.Generator().manual_seed(0)
    for periods in (1, 2, 3, 12):
        constants, values = (
            torch.randn(x, generator=generator).double() for x in [(35, 1), (35, periods, 2)]
        )
        expected = Eager(torch.device("cpu")).run(program, constants, [values])
        torch.testing.assert_close(run(constants, [values]), expected, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("runner", ["compiled", "emulated"], indirect=True)
@pytest.mark.parametrize("seed", range(4))
def test_any_program_gives_what_its_passes_give_one_by_one(runner, seed):
    program = random_program(seed)
    plan = schedule(program)
    assert len(plan.loops) < 9 and plan.passing and plan.depth > 1  # so that there is something to go wrong
    check(runner(program), program)


def check_rows(runner):
    """A CPU moves them in squares as wide as its vectors, and a series' last numbers one by one."""
    program, widths = Program(), (1, 3, 8, 9, 19)
    program.output(program.constants(11), summed=True)
    for width in widths:
        program.output(program.input(width)[::-1])
    run, generator = runner(program), torch.Generator().manual_seed(0)
    for batch, periods in ((1, 1), (3, 2), (21, 9)):
        constants = torch.randint(99, (batch, 11), generator=generator).double()
        inputs = [torch.randn(batch, periods, width, generator=generator).double() for width in widths]
        expected = [constants * periods, *(x.flip(2) for x in inputs)]
        torch.testing.assert_close(run(constants, inputs), expected, rtol=0, atol=0)


@pytest.mark.parametrize("runner", ["compiled", "emulated"], indirect=True)
def test_rows_of_any_width_go_in_and_out_whole(runner):
    check_rows(runner)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are for x86")
@pytest.mark.parametrize("flag", ["-mno-avx512f", "-mno-avx"])
def test_a_processor_with_narrower_vectors_gives_the_same(compiler, tmp_path, flag):
    backend = cpu.Cpu(f"{cpu.Cpu().cxx or 'c++'} {flag}")

    def runner(program):
        made = source(program, backend.dialect)
        entry = Cache(tmp_path, backend).build(made.text, made, announce=lambda: None)
        return Kernel(backend, entry.layout, backend.load(entry.binary)).run

    check_rows(runner)
    check(runner(program := random_program(0)), program)


def test_a_source_is_compiled_in_a_share_for_each_core(compiler, monkeypatch, tmp_path):
    monkeypatch.setattr(cpu, "usable_cores", lambda: 3)
    monkeypatch.setattr(cpu, "_SHARE_BYTES", 1000)
    program, backend = random_program(0), cpu.Cpu()
    text, layout = source(program, backend.dialect)
    (tmp_path / "kernel.cpp").write_text(text)
    backend.build(tmp_path / "kernel.cpp", tmp_path / "kernel.so")
    assert len(list(tmp_path.glob("*.o"))) == 3
    check(Kernel(backend, layout, backend.load(tmp_path / "kernel.so")).run, program)
