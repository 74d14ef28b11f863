"""Compiled code must follow the source that was imported, on a Numba that is known or not.

Each test edits a copy of the package, to which a few tiny kernels are added.
"""

import contextlib
import multiprocessing.forkserver
import os
import shutil
import textwrap
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import kernel_probes as probes
import numpy as np
import pytest

import dynfolio
from dynfolio.numerics.jit.recognition import is_numba_known

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("kernel_cache")]

# `digits` returns 111111, and an edit to any one of its six sources turns one digit to 2.
SOURCES = {
    "by_name": """
        from dynfolio.numerics.jit.compiler import inner
        UNIT = 1
        @inner
        def unit():
            return UNIT
    """,
    "by_module": "TEN = 10",
    "by_path": "HUNDRED = 100",
    "relative": "THOUSAND = 1000",
    "records": """
        from typing import NamedTuple
        class Pair(NamedTuple):
            wanted: int; other: int
    """,
    "kernels": """
        import dynfolio.by_path
        from dynfolio import by_module
        from dynfolio.by_name import unit
        from dynfolio.numerics.jit.compiler import kernel
        from .relative import THOUSAND
        @kernel
        def digits(pair):
            imported = unit() + by_module.TEN + dynfolio.by_path.HUNDRED + THOUSAND
            return imported + pair.wanted + 100000
        @kernel
        def just_unit():
            return unit()
    """,
}


class Copy:
    """A copy of the package, and the processes that import it."""

    def __init__(self, folder, context, stack):
        self.folder = folder
        self.plain = False
        self._context = context
        self._stack = stack
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(dynfolio.__file__).parent, folder / "dynfolio", ignore=ignored)
        for module, source in SOURCES.items():
            self._file(module).write_text(textwrap.dedent(source))

    def edit(self, module, old, new):
        source = self._file(module).read_text()
        assert old in source
        self._file(module).write_text(source.replace(old, new))

    def pool(self):
        pool = ProcessPoolExecutor(1, self._context, probes.begin, (str(self.folder), self.plain))
        return self._stack.enter_context(pool)

    def process(self):
        """A new process, as a function that has it call another."""
        pool = self.pool()
        return lambda function, *arguments: pool.submit(function, *arguments).result()

    def _file(self, module):
        return self.folder / "dynfolio" / f"{module}.py"


@pytest.fixture(scope="module")
def context():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["kernel_probes"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(probes.__file__).parent))
        multiprocessing.forkserver.ensure_running()
    return context


@pytest.fixture
def copy(tmp_path, context):
    with contextlib.ExitStack() as stack:
        yield Copy(tmp_path, context, stack)


@pytest.fixture(params=["tuned", "plain"])
def either(request, copy):
    copy.plain = request.param == "plain"
    return copy


def test_an_edit_to_any_source_of_a_kernel_is_seen_however_it_is_imported(either):
    notebook = either.process()
    assert notebook(probes.digits) == 111111
    for module, old, new, expected in [
        ("by_name", "UNIT = 1", "UNIT = 2", 111112),
        ("by_module", "10", "20", 111122),
        ("by_path", "100", "200", 111222),
        ("relative", "1000", "2000", 112222),
        ("records", "wanted: int; other: int", "other: int; wanted: int", 122222),
        ("kernels", "100000", "200000", 222222),
    ]:
        either.edit(module, old, new)
        notebook(probes.load, module, "kernels")
        assert notebook(probes.digits) == expected
    assert either.process()(probes.digits_from_the_cache) == 222222


def test_a_process_with_old_source_neither_poisons_nor_evicts_the_new(either):
    old = either.process()
    old(probes.load, "by_name")
    either.edit("by_name", "UNIT = 1", "UNIT = 2")  # before the kernel is imported
    old(probes.load, "kernels")
    either.edit("kernels", "100000", "200000")  # and after
    assert either.process()(probes.digits) == 211112
    assert old(probes.digits) == 111111
    assert either.process()(probes.digits_from_the_cache) == 211112


def test_a_helper_compiled_before_a_reload_is_not_stored_as_the_new_one(either):
    old = either.process()
    assert old(probes.just_unit) == 1
    either.edit("by_name", "UNIT = 1", "UNIT = 2")
    old(probes.load, "by_name")  # the old helper now sees the new constant, but it is compiled
    old(probes.digits)
    assert either.process()(probes.digits) == 111112


def test_code_from_the_cache_does_not_stand_in_for_code_compiled_after_a_reload(either):
    either.process()(probes.digits)
    notebook = either.process()
    assert notebook(probes.digits_from_the_cache) == 111111
    either.edit("by_name", "UNIT = 1", "UNIT = 2")
    notebook(probes.load, "by_name", "kernels")
    assert notebook(probes.digits) == 111112
    assert either.process()(probes.digits_from_the_cache) == 111112


def test_jobs_that_start_cold_together_leave_a_cache_that_works(either):
    racing = [either.pool().submit(probes.digits) for _ in range(3)]
    assert [job.result() for job in racing] == [111111] * 3
    assert either.process()(probes.digits_from_the_cache) == 111111


@pytest.mark.skipif(not is_numba_known(), reason="this Numba keeps its own cache")
def test_entries_of_earlier_releases_and_idle_ones_go_and_damaged_ones_are_replaced(copy):
    copy.process()(probes.digits)
    (entry,) = copy.folder.glob("cache/*/kernels.digits.*")
    released = entry.with_name("kernels.digits-0123456789ab-0123456789ab.nbc")
    idle = entry.with_name("kernels.digits.idle.nbc")
    recent = entry.with_name("kernels.digits.recent.nbc")
    for file in (entry, released, idle, recent):
        file.write_bytes(entry.read_bytes()[:100])
    os.utime(idle, (0, 0))
    assert copy.process()(probes.digits) == 111111
    assert set(entry.parent.iterdir()) == {entry, recent}
    assert copy.process()(probes.digits_from_the_cache) == 111111


@pytest.mark.parametrize(
    "change",
    [
        "numba.__version__ = '1.0.0'",
        "del numba.core.caching.NullCache",
        "del numba.core.codegen.JITCodeLibrary",
        "numba.core.caching.FunctionCache.load_overload = lambda self, sig, context, new=0: None",
    ],
)
def test_an_unknown_numba_gets_plain_kernels_with_the_same_results(copy, change):
    process = copy.process()
    process(probes.change_numba, change)
    assert process(probes.backend) == "plain_numba"
    values = np.array([1e-300, 0.3, 7.0, np.nan])
    assert process(probes.logs, values) == pytest.approx(np.log(values), rel=1e-14, nan_ok=True)
