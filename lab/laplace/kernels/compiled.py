"""Builds a program with the machine's C++ compiler, keeps it on disk, and runs it on CPU tensors."""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import torch
from filelock import FileLock
from torch import Tensor

from lab.laplace.kernels.program import Input, Picked, Program
from lab.laplace.kernels.source import source
from lab.locations import cached

_FLAGS = ["-O2", "-std=c++17", "-fno-math-errno", "-fno-tree-pre", "-shared", "-fPIC"]
_MOST_LANES = 8


class CompileError(RuntimeError):
    """A kernel could not be built or loaded; the message says why."""


@cache
def _processor() -> str:
    """Kernels use this processor's instructions, and a cluster's nodes may share one cache."""
    try:
        with Path("/proc/cpuinfo").open(encoding="utf-8") as lines:
            return next(line for line in lines if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        return platform.machine() + platform.processor() + platform.node()


def require_compiler() -> list[str]:
    names = [os.environ["CXX"]] if os.environ.get("CXX") else ["c++", "g++", "clang++"]
    for command in map(shlex.split, names):
        if command and shutil.which(command[0]):
            return command
    raise CompileError(f"no C++ compiler was found (looked for {', '.join(names)})")


@lru_cache(maxsize=64)
def _fingerprint(program: Program) -> str:
    return hashlib.sha256(f"{_FLAGS}{_processor()}{source(program)}".encode()).hexdigest()[:32]


def library_path(program: Program) -> Path:
    return cached("kernels") / f"{_fingerprint(program)}.so"


def _build(program: Program, target: Path) -> None:
    native = ["-march=native"] if platform.machine().lower() in ("x86_64", "amd64") else []
    with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
        code, built = Path(scratch, "kernel.cpp"), Path(scratch, "kernel.so")
        code.write_text(source(program), encoding="utf-8")
        command = [*require_compiler(), *_FLAGS, *native, str(code), "-o", str(built)]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise CompileError(f"{command[0]} failed: {done.stderr.strip()[:200] or done.returncode}")
        # Loading a cut-off library can crash the process, so a checksum is written once it is whole.
        checksum = hashlib.sha256(built.read_bytes()).hexdigest()
        built.replace(target)
        target.with_suffix(".sha256").write_text(checksum, encoding="ascii")


def is_built(program: Program) -> bool:
    target = library_path(program)
    try:
        return (
            hashlib.sha256(target.read_bytes()).hexdigest().encode()
            == target.with_suffix(".sha256").read_bytes()
        )
    except OSError:
        return False


class Compiled:
    def __init__(self, program: Program) -> None:
        self.program = program
        target = library_path(program)
        try:
            if not is_built(program):
                target.parent.mkdir(parents=True, exist_ok=True)
                with FileLock(target.with_suffix(".lock")):  # workers that start together build it once
                    if not is_built(program):
                        _build(program, target)
            self._run = ctypes.CDLL(str(target)).run
        except OSError as error:
            raise CompileError(str(error)) from error
        self._run.restype = None

    def run(self, constants: Tensor, inputs: Sequence[Input]) -> list[Tensor]:
        batch, periods, _ = inputs[0].shape
        given = [(x.whole if isinstance(x, Picked) else x).contiguous() for x in (constants, *inputs)]
        picks = [_checked_rows(x) if isinstance(x, Picked) else None for x in inputs]
        shapes = [
            (batch, self.program.constant_count),
            *((batch, periods, len(x)) for x in self.program.inputs),
        ]
        if [x.shape for x in (constants, *inputs)] != shapes or any(
            x.dtype != torch.float64 or not x.is_cpu for x in given
        ):
            raise ValueError(f"The kernel takes float64 CPU tensors of shapes {shapes}.")
        results = [
            constants.new_empty(
                (batch, len(output.cells)) if output.summed else (batch, periods, len(output.cells))
            )
            for output in self.program.outputs
        ]
        # torch aligns its memory to 64 bytes, as the widest vectors need.
        scratch = constants.new_empty(self.program.size * (periods + 2) * _MOST_LANES)
        self._run(
            ctypes.c_long(batch),
            ctypes.c_long(periods),
            _addresses(given),
            _addresses(picks),
            _addresses(results),
            ctypes.c_void_p(scratch.data_ptr()),
        )
        return results


def _checked_rows(picked: Picked) -> Tensor:
    rows = np.ascontiguousarray(picked.rows.numpy(), dtype=np.int64)
    if len(rows) and not 0 <= rows.min() <= rows.max() < len(picked.whole):
        raise IndexError("A kernel was given a row that its input does not have.")
    return torch.from_numpy(rows)


def _addresses(tensors: Sequence[Tensor | None]) -> ctypes.Array[ctypes.c_void_p]:
    return (ctypes.c_void_p * len(tensors))(*(None if x is None else x.data_ptr() for x in tensors))
