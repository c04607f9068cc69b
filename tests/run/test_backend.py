"""When the compiled loop is loaded or made, and that nothing but speed depends on it."""

import ast
import errno
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import llvmlite
import pytest

import lazy_einsum as le
from lazy_einsum.run.loader import LOADER, KernelLoader, background, library, store
from tests.networks import chain

PACKAGE = Path(le.__file__).parent
posix = pytest.mark.skipif(os.name != "posix", reason="needs fork and permission bits")

START = """
import os, sys, time
import lazy_einsum as le
from lazy_einsum.run.loader import LOADER

def ask(**options):
    engine = le.Engine(le.example("asia"), **options)
    assert round(engine.query("lung", {"smoke": "yes"})["lung"]["yes"], 12) == 0.1
"""


def python(*arguments, package=PACKAGE):
    environment = {**os.environ, "PYTHONPATH": str(package.parent)}
    return subprocess.Popen(
        [sys.executable, "-W", "error", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=environment,
        cwd=package.parent,
    )


def output(process):
    out, errors = process.communicate(timeout=300)
    assert (process.returncode, errors) == (0, "")
    return out.strip()


def run(script, **options):
    return output(python("-c", START + script, **options))


def ask(**options):
    engine = le.Engine(le.example("asia"), **options)
    assert engine.query("lung", {"smoke": "yes"})["lung"]["yes"] == pytest.approx(0.1, abs=1e-12)


def until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def ask_until_settled():
    """Ask, as a process that has long been asking, until the loop is loaded or given up."""
    LOADER.missed_savings = LOADER.missed_runs = 1000
    until(lambda: ask() or LOADER.library or LOADER.given_up)
    ask()


def only_warning(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    (warning,) = caught
    assert warning.category is RuntimeWarning
    return str(warning.message)


@pytest.fixture(scope="module")
def image():
    return store.StoredLoop(store.default_folder()).read()


@pytest.fixture
def cache(image, tmp_path, monkeypatch):
    """The entry of a process that has done nothing yet, in a folder that does not exist yet."""
    folder = tmp_path / "caches" / "ours"
    monkeypatch.setenv("LAZY_EINSUM_CACHE", str(folder))
    monkeypatch.setattr(LOADER, "__dict__", vars(KernelLoader()))
    return store.StoredLoop(folder)


@pytest.fixture
def warm(cache, image):
    with cache.lock():
        cache.write(image)
    return cache.folder / f"{cache.key}.loop"


@pytest.fixture
def compiler(image, tmp_path, monkeypatch):
    """Has compilers run a line of code in place of Numba, and then give the finished image.

    Returns the code that does the same for another process. A `slow` one takes long to fork.
    """
    (tmp_path / "image").write_bytes(image)
    monkeypatch.setattr(background, "compile_here", lambda: image)
    popen = subprocess.Popen

    def install(line="pass", slow=False):
        stand_in = f"""
import pathlib
from lazy_einsum.run.loader import background
here = pathlib.Path({str(tmp_path)!r})
def compile_here():
    {line}
    return (here / "image").read_bytes()
background.compile_here = compile_here
main("""
        code = f"""
import subprocess
def edited(word):
    start = "import time; time.sleep({0.3 * slow})\\n"
    return start + word.replace("\\nmain(", {stand_in!r}) if "\\nmain(" in word else word
def start(words, popen=subprocess.Popen, **options):
    return popen([*map(edited, words)], **options)
subprocess.Popen = start
"""
        monkeypatch.setattr(subprocess, "Popen", popen)  # and so it is put back afterwards
        exec(code, {})
        return code

    install()
    return install


@pytest.fixture
def started(monkeypatch):
    """The compilers that would have been started."""
    entries = []
    monkeypatch.setattr(background, "start", lambda entry, log: entries.append(entry))
    return entries


def test_a_one_off_query_loads_nothing_heavy_and_writes_nothing(cache):
    heavy = {"numba", "llvmlite", "networkx", "pandas", "narwhals", "tqdm"}
    assert run(f"ask()\nprint({heavy} & set(sys.modules))") == "set()"
    assert not cache.folder.parent.exists()


def test_a_few_queries_start_nothing_however_large_but_many_do(cache, started):
    engine = le.Engine(chain(3000))
    for _ in range(8):
        engine.query(None, {"x2999": "a"})
    assert LOADER.missed_savings > 0.1
    assert not started
    engine = le.Engine(chain(30))
    for _ in range(40):
        engine.query(None, {"x29": "a"})
        if started:
            break
    assert len(started) == 1


def test_numpy_starts_nothing(cache, started):
    LOADER.missed_savings = LOADER.missed_runs = 1000
    ask(backend="numpy")
    assert not started
    assert not cache.folder.exists()


def test_a_later_process_loads_the_loop_without_numba(warm):
    script = """
engine = le.Engine(le.example("asia"))
for _ in range(3000):
    engine.query(evidence={"xray": "yes"})
ask()
print(bool(LOADER.library), "numba" in sys.modules)
"""
    assert run(script) == "True False"


@posix
def test_of_many_workers_one_starts_a_compiler_and_all_get_the_loop(cache, tmp_path):
    """With the real compiler, from a script that has no `__main__` guard."""
    script = tmp_path / "unguarded.py"
    script.write_text(
        START
        + """
with open(sys.argv[1], "a") as file:
    file.write("ran ")
sys.addaudithook(lambda event, _: event == "subprocess.Popen" and print("started"))
LOADER.missed_savings = LOADER.missed_runs = 1000
while not (LOADER.library or LOADER.given_up):
    ask()
    time.sleep(0.1)
ask()
assert "numba" not in sys.modules
try:
    os.wait()
except ChildProcessError:
    print("childless")
"""
    )
    workers = [python(script, tmp_path / "runs") for _ in range(3)]
    assert sorted(map(output, workers)) == ["childless", "childless", "started\nchildless"]
    assert (tmp_path / "runs").read_text() == "ran " * 3
    assert sorted(path.suffix for path in cache.folder.iterdir()) == [".log", ".loop"]


# A line for `compiler`, which keeps it at work until the test says so.
HELD = "[time.sleep(0.01) for _ in range(30_000) if not (here / 'go').exists()]"


@posix
def test_a_compiler_outlives_its_host_and_holds_none_of_its_pipes(cache, compiler, image, tmp_path):
    script = compiler(f"(here / 'nice').write_text(str(os.nice(0))); {HELD}", slow=True)
    script += """
LOADER.missed_savings = LOADER.missed_runs = 1000
ask()
"""
    try:
        run(script)  # It reads both pipes to their ends.
        assert cache.lock() is None
    finally:
        (tmp_path / "go").touch()
    until(lambda: cache.read() == image)
    assert int((tmp_path / "nice").read_text()) == min(os.nice(0) + 5, 19)


@posix
def test_a_child_forked_while_compiling_gets_the_loop_too(cache, compiler, tmp_path):
    script = f"""{compiler(HELD)}
from lazy_einsum.run.loader import background
LOADER.missed_savings = LOADER.missed_runs = 1000
ask()
background.start = None
child = os.fork()
ask()
if not child:
    assert not LOADER.library
    open({str(tmp_path / "go")!r}, "w").close()
while not (LOADER.library or LOADER.given_up):
    ask()
    time.sleep(0.01)
print(bool(LOADER.library), os.wait()[1] if child else "child")
"""
    try:
        assert run(script) == "True child\nTrue 0"
    finally:
        (tmp_path / "go").touch()


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_auto_and_a_fork_beside_a_thread_that_is_compiling(cache, image, monkeypatch):
    compiling, asked = threading.Event(), threading.Event()

    def compile_here():
        compiling.set()
        assert asked.wait(300)
        time.sleep(0.05)  # For the fork to begin.
        return image

    monkeypatch.setattr(background, "compile_here", compile_here)
    thread = threading.Thread(target=ask, kwargs={"backend": "numba"})
    thread.start()
    assert compiling.wait(300)
    LOADER.missed_savings = LOADER.missed_runs = 1000
    ask()
    assert not LOADER.library
    asked.set()
    if not (child := os.fork()):
        loaded = LOADER.library
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(60)
        LOADER.wait()  # It would hang on a lock that the other thread had held.
        os._exit(not loaded)
    thread.join()
    assert os.waitpid(child, 0)[1] == 0


def test_numba_waits_for_another_process_that_is_compiling(cache, image, monkeypatch):
    monkeypatch.setattr(background, "compile_here", pytest.fail)
    with cache.lock():
        threading.Timer(0.1, cache.write, [image]).start()
        ask(backend="numba")


def test_making_a_numba_engine_warms_the_cache(cache, compiler, image):
    le.Engine(le.example("asia"), backend="numba")
    assert cache.read() == image


def test_a_release_that_changes_one_source_does_not_use_the_old_loop(warm, tmp_path):
    copy = tmp_path / "release" / PACKAGE.name
    shutil.copytree(PACKAGE, copy)
    script = """
import pathlib
from lazy_einsum.run.loader import background, store
print(store.StoredLoop(store.default_folder()).read() is not None)
for name in "kernels/encoding.py", "kernels/steps.py", "underflow.py":
    before = store.digest()
    with open(pathlib.Path(le.__file__).parent / "run" / name, "a") as file:
        file.write("#")
    assert store.digest() != before
try:
    background.compile_here()
except RuntimeError as error:
    print(error)
"""
    refusal = "lazy-einsum has changed since the program started"
    assert [run(script, package=copy) for _ in range(2)] == [
        f"True\n{refusal}",
        f"False\n{refusal}",
    ]


def test_the_compiled_side_imports_only_what_the_digest_covers():
    for path in (PACKAGE / "run" / "kernels").glob("*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("lazy_einsum"):
                assert node.module.startswith(
                    (
                        "lazy_einsum.run.kernels",
                        "lazy_einsum.run.loader",
                        "lazy_einsum.run.underflow",
                    )
                )


@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (store, "IMPORTED", "other"),
        (le, "__version__", "other"),
        (llvmlite, "__version__", "other"),
        (sys, "version", "other"),
        (store, "numba_release", lambda: b"other"),
        (library, "processor", lambda: ("other", "", "")),
    ],
)
def test_an_entry_for_other_versions_or_processors_is_never_read(
    warm, monkeypatch, owner, name, value
):
    monkeypatch.setattr(owner, name, value)
    other = store.StoredLoop(warm.parent)
    assert other.read() is None
    warm.rename(warm.with_stem(other.key))
    with pytest.raises(store.DamagedError):
        other.read()


@pytest.mark.parametrize(
    ("backend", "damage"),
    [
        ("auto", lambda content: content[:-900] + bytes([content[-900] ^ 1]) + content[-899:]),
        ("numba", lambda content: content[: len(content) // 2]),
        ("numba", lambda content: b""),
    ],
)
def test_a_damaged_entry_is_made_again(cache, warm, compiler, image, backend, damage):
    warm.write_bytes(damage(warm.read_bytes()))
    action = ask_until_settled if backend == "auto" else lambda: ask(backend="numba")
    assert "is damaged" in only_warning(action)
    assert LOADER.library
    assert cache.read() == image


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("raise ImportError('Numba needs\\nanother NumPy')", "Numba needs another NumPy"),
        ("os._exit(9)", "stopped without a result"),
    ],
)
def test_a_failed_compile_costs_only_speed(cache, compiler, line, reason):
    compiler(line)
    assert reason in only_warning(ask_until_settled)
    assert not LOADER.library
    assert cache.read() is None


def test_numba_with_its_compiler_switched_off(cache, monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    script = """
LOADER.missed_savings = LOADER.missed_runs = 1000
for _ in range(3):
    ask()
try:
    ask(backend="numba")
except le.OptionError as error:
    print(error)
"""
    process = python("-c", START + script)  # Warnings are errors there.
    out, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors
    assert "Numba fails to load: NUMBA_DISABLE_JIT" in out
    assert errors.count("RuntimeWarning") == errors.count("NUMBA_DISABLE_JIT") == 1


def test_auto_still_answers_where_numba_is_missing(cache, monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    assert "Numba is not installed" in only_warning(ask_until_settled)
    monkeypatch.delitem(sys.modules, "lazy_einsum.run.kernels.build", raising=False)
    monkeypatch.delattr("lazy_einsum.run.kernels.build", raising=False)
    with pytest.raises(le.OptionError, match="Numba fails to load"):
        ask(backend="numba")


@pytest.mark.parametrize("executable", [None, "", "/usr/bin/uwsgi", "/nowhere/python3"])
def test_an_executable_that_is_not_python_costs_only_speed(cache, monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    assert (executable or "not Python") in only_warning(ask_until_settled)


def test_a_frozen_program_is_not_run_again(cache, monkeypatch):
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    assert "not Python" in only_warning(ask_until_settled)


@pytest.mark.parametrize("backend", ["auto", "numba"])
def test_a_folder_that_cannot_be_made(cache, compiler, backend):
    cache.folder.parent.touch()
    action = ask_until_settled if backend == "auto" else lambda: ask(backend="numba")
    assert cache.folder.parent.name in only_warning(action)
    assert bool(LOADER.library) == (backend == "numba")


@posix
def test_a_disk_that_fills_under_the_compiler_leaves_no_half_entry(cache, compiler):
    compiler("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))")
    assert os.strerror(errno.EFBIG) in only_warning(ask_until_settled)
    assert [path.suffix for path in cache.folder.iterdir()] == [".log"]


def test_numba_works_on_a_full_disk(cache, compiler, monkeypatch):
    def write(self, image):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(store.StoredLoop, "write", write)
    assert "No space left" in only_warning(lambda: ask(backend="numba"))


@posix
def test_code_is_not_loaded_from_a_folder_that_others_can_write_to(warm, started):
    warm.parent.chmod(0o777)
    assert "other users can write" in only_warning(ask_until_settled)
    assert not LOADER.library
    assert not started


@posix
def test_nor_from_such_a_file(cache, warm):
    warm.chmod(0o666)
    with pytest.raises(store.DamagedError, match="other users can write"):
        cache.read()


def test_old_entries_go_and_other_files_stay(cache, compiler):
    cache.folder.mkdir(0o755, parents=True)
    old = [f"{age:032x}" for age in range(30)]
    for age, name in enumerate([*old, "notes"]):
        for suffix in "loop", "log":
            (path := cache.folder / f"{name}.{suffix}").touch()
            os.utime(path, (1e9 - age, 1e9 - age))
    ask(backend="numba")
    left = {path.stem for path in cache.folder.iterdir()}
    assert left == {cache.key, "notes", *old[: store.KEPT - 1]}
