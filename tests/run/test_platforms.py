"""What other people's machines do differently: wheels, object files, C libraries and BLAS."""

import os
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import lazy_einsum as le
from lazy_einsum.run.loader import library, store

ROOT = Path(__file__).parents[2]

# The copy becomes a call that only the object file shows.
CALLS = """
declare double @exp(double)
declare void @memset_pattern16(i8*, i8*, i64)
declare void @llvm.memcpy.p0i8.p0i8.i64(i8*, i8*, i64, i1)
define double @own(double %x, i8* %to, i8* %from, i64 %count) {
  call void @llvm.memcpy.p0i8.p0i8.i64(i8* %to, i8* %from, i64 %count, i1 false)
  call void @memset_pattern16(i8* %to, i8* %from, i64 %count)
  %y = call double @exp(double %x)
  ret double %y
}
"""


@pytest.mark.parametrize(
    "triple",
    [
        "x86_64-unknown-linux-gnu",
        "aarch64-unknown-linux-gnu",
        "x86_64-apple-darwin",
        "arm64-apple-darwin",
        "x86_64-pc-windows-msvc-elf",
    ],
)
def test_the_symbols_that_an_object_file_needs(triple):
    import llvmlite.binding as llvm

    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        target = llvm.Target.from_triple(triple)
    except RuntimeError:
        pytest.skip("this llvmlite compiles only for its own processor")
    # llvmlite would ask for ELF on Windows, whatever the triple.
    machine = target.create_target_machine(codemodel="default")
    module = llvm.parse_assembly(CALLS)
    module.triple, module.data_layout = triple, str(machine.target_data)
    assert library.undefined_symbols(machine.emit_object(module)) == {
        "exp",
        "memcpy",
        "memset_pattern16",
    }


BUSY = """
import sys, warnings
import lazy_einsum as le
from lazy_einsum.run.loader import LOADER
warnings.showwarning = lambda message, *_: print("warning:", message)
sys.addaudithook(lambda event, _: event == "subprocess.Popen" and print("started a compiler"))
{prelude}
LOADER.missed_savings = LOADER.missed_runs = 1000
engine = le.Engine(le.example("asia"))
for smoke in "no", "yes":
    answer = engine.query("lung", dict(smoke=smoke))["lung"]["yes"]
print(round(answer, 12))
try:
    le.Engine(le.example("asia"), backend="numba")
except le.OptionError as error:
    print("error:", error)
print("imported Numba" if sys.modules.get("numba") else "done")
"""


def run(script, folder):
    environment = {**os.environ, "LAZY_EINSUM_CACHE": str(folder), "PYTHONPATH": str(ROOT)}
    return subprocess.check_output([sys.executable, "-c", script], text=True, env=environment)


def assert_stays_on_numpy(folder, cause, prelude=""):
    """A busy process answers, warns once, and compiles nothing."""
    warning, answer, error, end = run(BUSY.format(prelude=prelude), folder).splitlines()
    assert (warning[:8], answer, error[:6], end) == ("warning:", "0.1", "error:", "done")
    assert cause in warning
    assert cause in error


@pytest.fixture
def image():
    le.Engine(le.BayesianNetwork([]), backend="numba")
    return store.StoredLoop(store.default_folder()).read()


def keep(folder, image):
    with (entry := store.StoredLoop(folder)).lock():
        entry.write(image)


def test_a_loop_with_a_missing_symbol_is_not_used(image, tmp_path):
    assert b"exp\0" in image
    keep(tmp_path, image.replace(b"exp\0", b"qxz\0"))
    assert_stays_on_numpy(tmp_path, "lacks the C function qxz")


def test_a_loop_that_computes_wrongly_is_not_used(image, tmp_path):
    keep(tmp_path, image)
    prelude = """
import ctypes, llvmlite.binding
wrong = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(lambda x: 0.5)
llvmlite.binding.add_symbol("exp", ctypes.cast(wrong, ctypes.c_void_p).value)
"""
    assert_stays_on_numpy(tmp_path, "wrong answer", prelude)


def test_a_loop_that_cannot_be_compiled_is_tried_only_once(image, tmp_path):
    script = """
import lazy_einsum as le, numba
def compile(*_):
    raise numba.TypingError("no such loop")
from lazy_einsum.run.kernels import loop
loop.advance.compile = loop.trace_maximum.compile = compile
try:
    le.Engine(le.example("asia"), backend="numba")
except le.OptionError as error:
    print(error)
"""
    assert "no such loop" in run(script, tmp_path)
    assert store.StoredLoop(tmp_path).read().startswith(library.REFUSAL)
    assert_stays_on_numpy(tmp_path, "no such loop")


def test_without_numba_nothing_is_started_or_written(tmp_path):
    prelude = "sys.modules['numba'] = sys.modules['llvmlite'] = None"
    assert_stays_on_numpy(tmp_path / "cache", "Numba is not installed", prelude)
    assert not (tmp_path / "cache").exists()


def test_flags_that_blas_leaves_set_give_no_warning(monkeypatch):
    matmul, calls = np.matmul, []

    def accelerate(*arrays, **options):
        calls.append(np.array([1, 0, 1e300]) / np.array([0, 0, 1e-300]))
        return matmul(*arrays, **options)

    monkeypatch.setattr(np, "matmul", accelerate)
    random, states = np.random.default_rng(0), range(40)
    first, *tables = random.dirichlet([1] * 40), *random.dirichlet([1] * 40, (3, 40))
    nodes = [le.Node(b, states, table, a) for a, b, table in zip("abc", "bcd", tables, strict=True)]
    net = le.BayesianNetwork([le.Node("a", states, first), *nodes])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        joint = le.Engine(net, backend="numpy").joint(["a", "d"])
    assert calls
    np.testing.assert_allclose(joint, np.einsum("a,ab,bc,cd->ad", first, *tables), rtol=1e-12)


@pytest.mark.parametrize(
    ("system", "machine", "python", "numba"),
    [
        ("linux", "x86_64", "3.10", "0.68"),
        ("linux", "aarch64", "3.14", "0.68"),
        ("linux", "armv7l", "3.12", None),
        ("darwin", "arm64", "3.14", "0.68"),
        ("darwin", "x86_64", "3.13", "0.62"),
        ("darwin", "x86_64", "3.14", None),
        ("win32", "AMD64", "3.10", "0.68"),
        ("win32", "ARM64", "3.11", None),
        ("win32", "ARM64", "3.12", "0.68"),
        ("emscripten", "wasm32", "3.13", None),
    ],
)
def test_only_what_has_a_wheel_is_required(system, machine, python, numba):
    from packaging.requirements import Requirement

    project = pytest.importorskip("tomllib").loads((ROOT / "pyproject.toml").read_text("utf-8"))
    lines = project["project"]["dependencies"]
    platform = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    platform["platform_python_implementation"] = "CPython"
    asked = [r for r in map(Requirement, lines) if not r.marker or r.marker.evaluate(platform)]
    versions = {requirement.name: requirement.specifier for requirement in asked}
    assert ("llvmlite" in versions) == bool(numba)
    assert (
        max(versions["numba"].filter(["0.62", "0.68"])) == numba
        if numba
        else "numba" not in versions
    )
