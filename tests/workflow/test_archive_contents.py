"""An archive has the library and what the study uses, and says where each package came from."""

import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import pytest
import yaml
from samples import ROOT
from wheel.wheelfile import WheelFile
from workspace import snakemake_in

import dynfolio
from dynfolio.study import scaffold

pytestmark = [pytest.mark.workflow, pytest.mark.xdist_group("archive contents")]

STUDY = """\
runs: 1
n_paths: 256
own_methods:
  mine: {entry: methods/mine.py, resources: {cpus_per_task: 2}}
experiments:
  race: {gamma: 5, horizon: 2, methods: mine}
"""
METHOD = """\
import os, pathlib, time

def never_called():
    import fancy

def solve(problem, paths):
    if "WAIT_AT" in os.environ:
        pathlib.Path(os.environ["WAIT_AT"]).touch()
        time.sleep(100)
    share = float(pathlib.Path("share" + ".txt").read_text())
    pathlib.Path("threads").write_text(os.environ["OMP_NUM_THREADS"])
    return lambda t, states: 0 * states + share
"""
POOLED = """\
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from joblib import Parallel, delayed

def half(number):
    return number / 2

def solve(problem, paths):
    (share,) = Parallel(2)([delayed(half)(1)])
    for kind in ("spawn", "forkserver"):
        with ProcessPoolExecutor(1, multiprocessing.get_context(kind)) as pool:
            share = pool.submit(half, share).result()
    return lambda t, states: 0 * states + share
"""
SECRET = "client-4711"
COMMIT = {"vcs": "git", "commit_id": "abc123"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clone")
    scaffold.lay_out(folder, paper=False)
    (folder / "config/config.yaml").write_text(STUDY)
    (folder / "methods/mine.py").write_text(METHOD)
    (folder / "share.txt").write_text("0.5")
    snakemake_in(folder)
    return folder


@pytest.fixture
def archived(study, cli, tmp_path, monkeypatch):
    def archive(folder=study):
        with monkeypatch.context() as inside:
            inside.chdir(folder)
            outcome = cli("archive", "--out", tmp_path / "study.zip")
        assert outcome.code == 0, outcome.err
        return members(tmp_path / "study.zip"), outcome

    return archive


def members(source):
    with zipfile.ZipFile(source) as packed:
        return {name.removeprefix("study/"): packed.read(name) for name in packed.namelist()}


def wheel_of(files):
    (name,) = (name for name in files if name.endswith(".whl"))
    return name, members(io.BytesIO(files[name]))


def test_nothing_that_lies_in_a_clone_is_packed(archived, study, monkeypatch):
    clone = shutil.copytree(study, Path("clone").absolute())
    monkeypatch.setattr(scaffold, "_PACKAGE", clone / "src/dynfolio")
    edited = ["profiles/slurm/config.yaml", "profiles/default/config.yaml", "examples/fund.yaml"]
    added = ["examples/held.csv", "workflow/held.csv", "workflow/profiles/ours/config.yaml"]
    for name in [*edited, *added, "environment.yml", "config/config.yaml"]:
        (clone / name).parent.mkdir(parents=True, exist_ok=True)
        with (clone / name).open("a") as file:
            file.write(f"# {SECRET}\n")
    (clone / "workflow/mine.csv").write_text("x")
    (clone / "workflow/rules/mine.smk").write_text('TABLE = "../mine.csv"')
    files, _ = archived(clone)
    everything = files | wheel_of(files)[1]
    assert [name for name, content in everything.items() if SECRET.encode() in content] == []
    assert "workflow/mine.csv" in files
    default = "profiles/default/config.yaml"
    assert yaml.safe_load(files[default]) == yaml.safe_load((ROOT / default).read_text())


def test_the_wheel_is_the_whole_library_and_its_record_holds(archived):
    files, _ = archived()
    name, inner = wheel_of(files)
    package = Path(dynfolio.__file__).parent
    library = {str(file.relative_to(package.parent)) for file in scaffold.files_under(package)}
    assert {name for name in inner if ".dist-info/" not in name} == library
    Path(Path(name).name).write_bytes(files[name])
    with WheelFile(Path(name).name) as wheel:
        assert wheel.testzip() is None


def test_every_file_is_listed(archived):
    files, outcome = archived()
    assert "  methods/mine.py\n" in outcome.out
    assert [name for name in files if Path(name).name not in outcome.out] == []


def test_an_undeclared_file_is_named_by_every_later_run_and_by_the_archive(archived, study):
    assert "mine uses share.txt" in archived()[1].err
    assert "mine uses share.txt" in snakemake_in(study, "-n")


@pytest.fixture
def installed(tmp_path, monkeypatch):
    def install(origin, installer="pip", modules="fancy"):
        about = tmp_path / "site/fancy-1.5.dist-info"
        about.mkdir(parents=True)
        (tmp_path / "site/fancy.py").touch()
        (about / "METADATA").write_text("Metadata-Version: 2.1\nName: fancy\nVersion: 1.5\n")
        (about / "top_level.txt").write_text(modules)
        (about / "INSTALLER").write_text(installer)
        (about / "direct_url.json").write_text(json.dumps(origin))
        monkeypatch.syspath_prepend(tmp_path / "site")

    return install


def pin_of(files):
    (line,) = (line for line in files["requirements.txt"].decode().splitlines() if "fancy" in line)
    return line


@pytest.mark.parametrize(
    ("origin", "pin"),
    [
        (
            {"url": f"https://me:{SECRET}@example.org/f.git", "vcs_info": COMMIT},
            "fancy @ git+https://example.org/f.git@abc123  # fancy==1.5",
        ),
        (
            {"url": "ssh://git@example.org/f.git", "vcs_info": COMMIT, "subdirectory": "py"},
            "fancy @ git+ssh://git@example.org/f.git@abc123#subdirectory=py  # fancy==1.5",
        ),
        (
            {
                "url": f"https://{SECRET}@example.org/f.zip?token={SECRET}",
                "archive_info": {"hashes": {"sha256": "0f"}},
            },
            "fancy @ https://example.org/f.zip#sha256=0f  # fancy==1.5",
        ),
        ({"url": f"file:///{SECRET}/f", "dir_info": {}}, "# fancy==1.5 came from a local folder"),
        (
            {"url": f"file:///{SECRET}/f", "vcs_info": COMMIT},
            "# fancy==1.5 came from a local repository, at commit abc123",
        ),
    ],
    ids=["git", "ssh", "download", "folder", "local git"],
)
def test_a_pin_keeps_its_origin_and_no_secret(archived, installed, origin, pin):
    installed(origin)
    files, outcome = archived()
    assert pin_of(files).startswith(pin) and "warning: fancy" in outcome.err
    assert SECRET not in files["requirements.txt"].decode() + outcome.err


def test_condas_build_folder_is_no_origin(archived, installed):
    installed({"url": "file:///build/work", "dir_info": {}}, installer="conda")
    assert pin_of(archived()[0]) == "fancy==1.5"


def test_an_editable_package_that_lists_no_modules_is_found(archived, installed, tmp_path):
    installed({"url": (tmp_path / "site").as_uri(), "dir_info": {"editable": True}}, modules="")
    assert pin_of(archived()[0]).startswith("# fancy==1.5 came from a local folder")


def test_cpus_per_task_sets_the_jobs_threads(study):
    assert (study / "threads").read_text() == "2"
    assert "threads: 2" in snakemake_in(study, "-n", "--forcerun", "solve_batch")


def test_they_hold_on_a_node_where_the_profile_allows_one_core(study):
    copy = shutil.copytree(study, study.with_name("node"))
    (copy / "threads").unlink()
    (result,) = copy.glob("results/cells/**/mine*/*.parquet")
    as_on_a_node = ["--mode", "remote", "--cores", "1", "--force", "--allowed-rules", "solve_batch"]
    snakemake_in(copy, str(result.relative_to(copy)), *as_on_a_node)
    assert (copy / "threads").read_text() == "2"


@pytest.mark.parametrize("workers", ["1", "0"])
def test_a_job_may_start_pools_of_processes(study, tmp_path, monkeypatch, workers):
    monkeypatch.setenv("DYNFOLIO_WORKERS", workers)
    copy = shutil.copytree(study, tmp_path / "study")
    (copy / "methods/mine.py").write_text(POOLED)
    assert "warning" not in snakemake_in(copy, "results/summary.csv")
    assert ",0.125000," in (copy / "results/summary.csv").read_text()


@pytest.mark.parametrize("command", [["verify", "../study.zip"], ["run", "--forceall"]], ids=str)
def test_ctrl_c_ends_it_quietly(archived, study, tmp_path, command):
    copy = shutil.copytree(study, tmp_path / "study")
    archived()
    waiting = tmp_path / "waiting"
    process = subprocess.Popen(
        [sys.executable, "-m", "dynfolio", *command, "--cores", "2"],
        cwd=copy,
        env=os.environ | {"WAIT_AT": str(waiting)},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # noqa: PLW1509
    )
    while not waiting.exists() and process.poll() is None:
        time.sleep(0.1)
    os.killpg(process.pid, signal.SIGINT)
    _, err = process.communicate()
    assert process.returncode == 130
    assert [line for line in err.splitlines() if not re.search("are done|mine uses", line)] == []
