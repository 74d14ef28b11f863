"""A user's file is a module that other processes, and Numba's cache, can find by its name."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from markets import PAPER

from dynfolio import Problem, make_method, solve
from dynfolio.solvers.choosing import is_own

PROBLEM = Problem(PAPER, 5, 2)
POOLED = """\
import multiprocessing
{imports}

def share(_):
    return SHARE

def solve(problem, paths, pool="spawn"):
    if pool == "joblib":
        from joblib import Parallel, delayed
        (found,) = Parallel(2)([delayed(share)(0)])
    else:
        from concurrent.futures import ProcessPoolExecutor
        with ProcessPoolExecutor(1, multiprocessing.get_context(pool)) as workers:
            found = workers.submit(share, 0).result()
    return lambda t, states: 0 * states + found
"""
CACHED = """\
import numba, numpy

@numba.njit(cache=True)
def half():
    return numpy.ones(1) / 2

def solve(problem, paths):
    return half(), half.stats.cache_hits.total()
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("methods").mkdir()
    Path("methods/helper.py").write_text("SHARE = 0.25")


def weight(method):
    return solve(PROBLEM, method, n_paths=256).weights[0]


@pytest.mark.parametrize(
    ("name", "source", "pool"),
    [
        ("mine.py", "helper", "spawn"),
        ("my-method.py", "helper", "forkserver"),
        ("mine.v1.2.py", "helper", "spawn"),
        ("mine.py", ".helper", "forkserver"),
        ("select.py", "helper", "spawn"),
    ],
)
def test_a_pool_finds_its_functions(name, source, pool):
    Path("methods", name).write_text(POOLED.format(imports=f"from {source} import SHARE"))
    method = make_method(f"methods/{name}:solve", pool=pool)
    assert is_own(method) and weight(method) == 0.25
    assert hasattr(sys.modules["select"], "poll")


def test_joblibs_processes_run_the_file_as_it_now_stands():
    for share in (0.1, 0.2):
        Path("methods/mine.py").write_text(POOLED.format(imports=f"SHARE = {share}"))
        method = make_method("methods/mine.py:solve", pool="joblib")
        assert method.function.__module__ == "mine" and weight(method) == share


def test_methods_of_one_name_that_were_loaded_in_turn_each_keep_their_own_code():
    methods = {}
    for share in (0.1, 0.2):
        file = Path(f"in {share}/mine.py")
        file.parent.mkdir()
        file.write_text(POOLED.format(imports=f"SHARE = {share}"))
        methods[share] = make_method(f"{file}:solve")
    assert [weight(method) for method in methods.values()] == list(methods)


def test_numbas_cache_serves_a_copy_of_the_folder():
    def hits(folder):
        call = f"import dynfolio; print(dynfolio.make_method('{folder}/mine.py').function(0, 0)[1])"
        environment = {key: own for key, own in os.environ.items() if key != "NUMBA_CACHE_DIR"}
        return int(subprocess.check_output([sys.executable, "-c", call], env=environment))

    Path("methods/mine.py").write_text(CACHED)
    assert hits("methods") == 0
    shutil.copytree("methods", "copy")
    assert hits("copy") == 1


def test_a_cache_that_names_an_earlier_releases_module_is_dropped():
    Path("methods/mine.py").write_text("def solve(problem, paths): ...")
    Path("methods/__pycache__").mkdir()
    caches = {name: Path(f"methods/__pycache__/{name}.nbc") for name in ("old", "new")}
    caches["old"].write_bytes(pickle.dumps("_own_methods_0123abcd.mine"))
    caches["new"].write_bytes(pickle.dumps("mine"))
    make_method("methods/mine.py")
    assert [name for name, file in caches.items() if file.exists()] == ["new"]


@pytest.mark.parametrize("name", ["mine.py", "mine.v2.py"])
def test_a_file_is_not_taken_for_a_rival_whatever_its_name(name):
    Path(name).write_text("def solve(problem, paths): ...")
    assert make_method(name).taken_from_model(PROBLEM) is None
    assert make_method("myopic").taken_from_model(PROBLEM)
