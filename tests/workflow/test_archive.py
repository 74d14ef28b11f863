"""From a finished study to an archive, and from that to the same numbers somewhere else."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest
from markets import CRASHES
from samples import ROOT, SAMPLE
from workspace import edited, snakemake_in

from dynfolio import __version__, save_model
from dynfolio.study.archive import manifest
from dynfolio.study.archive.zips import zipped
from dynfolio.study.scaffold import lay_out

pytestmark = [pytest.mark.workflow, pytest.mark.xdist_group("archive")]

STUDY = """\
runs: 3
n_paths: 512
own_methods: {{far: "{far}/mine.py:solve"}}
experiments:
  race: {{gamma: 5, horizon: 2, methods: [bgss, mine, far]}}
  crashes: {{gamma: 5, horizon: 2, methods: bgss, model: "{far}/crashes.yaml"}}
  fitted:
    gamma: 5
    horizon: 2
    methods: cos
    model:
      data: ../far away/data.csv
      views: examples/views.csv
      assets: stocks
      risk_free: rf
      log_predictors: dividend_yield
households:
  home: {{household: "{far}/home.yaml", gamma: [3, 6]}}
"""
HOME = "age: 80\nuntil_age: 83\nwealth: 90k\nmortality: {far}/lives.csv\n"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """It is run with flags, and takes files from outside its folder."""
    folder = tmp_path_factory.mktemp("private name") / "study"
    lay_out(folder, paper=False)
    far = shutil.copytree(folder / "methods", folder.parent / "far away")
    shutil.copy(SAMPLE, far / "data.csv")
    save_model(CRASHES, far / "crashes.yaml")
    (far / "home.yaml").write_text(HOME.format(far=far))
    (far / "lives.csv").write_text("age,qx\n80,0.1\n81,0.2\n82,0.3\n")
    (folder / "mine.yaml").write_text(STUDY.format(far=far))
    snakemake_in(folder, "--configfile", "mine.yaml", "--config", "runs=2")
    return folder


@pytest.fixture
def archived(study, cli, tmp_path, monkeypatch):
    def archive(*flags, folder=study):
        with monkeypatch.context() as inside:
            inside.chdir(folder)
            outcome = cli("archive", "--out", tmp_path / "study.zip", *flags)
        if outcome.code:
            return outcome
        assert not outcome.err
        with zipfile.ZipFile(tmp_path / "study.zip") as packed:
            return {name.removeprefix("study/"): packed.read(name) for name in packed.namelist()}

    return archive


def repack(files, with_checksums=False):
    if with_checksums:
        del files[manifest.CHECKSUMS]
        files[manifest.CHECKSUMS] = manifest.checksums_of(files)
    Path("study.zip").write_bytes(zipped({f"study/{name}": own for name, own in files.items()}))


def test_unpacked_elsewhere_it_rebuilds_the_same_summaries(archived, study):
    files = archived()
    assert not any("paths/" in name for name in files)
    assert {"data.csv", "own_methods/far/utility.py", "published/figures/race.pdf"} <= files.keys()
    assert b"numba==" in files["requirements.txt"] and b"://" not in files["requirements.txt"]
    assert f"package/dynfolio-{__version__}-py3-none-any.whl".encode() in files["README.md"]
    for private in (b"private", b"far away", str(ROOT).encode()):
        assert [name for name, content in files.items() if private in content] == []

    shutil.unpack_archive("study.zip", "elsewhere")
    snakemake_in("elsewhere/study")
    for summary in ("summary.csv", "households.csv"):
        rebuilt = Path("elsewhere/study/results", summary).read_bytes()
        assert rebuilt == (study / "results" / summary).read_bytes()


def test_a_copy_of_the_study_gives_the_same_bytes(archived, study):
    archived()
    first = Path("study.zip").read_bytes()
    copy = shutil.copytree(study.parent, Path("copy").absolute(), copy_function=shutil.copy)
    archived(folder=copy / "study")
    assert Path("study.zip").read_bytes() == first


def test_the_study_can_be_named_with_snakemakes_own_flags(archived):
    named = archived("--configfile", "mine.yaml", "--config", "n_paths=512", "runs=2")
    assert named["published/summary.csv"] == archived()["published/summary.csv"]
    assert "the file to write goes after --out" in archived("other.zip").err


def test_a_stale_or_unfinished_study_is_refused(archived, study):
    with edited(study / "methods/utility.py", "gamma == 1", "gamma <= 1"):
        code, _, err = archived()
        assert code == 2 and "with changed code" in err and "--configfile mine.yaml" in err
    assert "not finished" in archived("--configfile", ROOT / "config/config.yaml").err
    assert not Path("study.zip").exists()


def test_verify_passes_and_fails_once_a_number_or_a_method_is_changed(archived, cli):
    files = archived()
    code, out, _ = cli("verify", "study.zip", "--cores", 2)
    assert code == 0 and "runs the archive's code" in out and "Verified: all 9 rows" in out

    header, bgss, *rest = files["published/summary.csv"].decode().splitlines()
    cells = bgss.split(",")
    place = header.split(",").index("cer")
    cells[place] = str(float(cells[place]) + 2e-6)
    number = {"published/summary.csv": "\n".join([header, ",".join(cells), *rest]).encode()}
    method = {"methods/mine.py": files["methods/mine.py"].replace(b"21)", b"3)")}
    for change, row in [(number, "race, method bgss"), (method, "race, method mine")]:
        repack(files | change)
        code, out, _ = cli("verify", "study.zip")
        assert (code, out) == (1, f"{next(iter(change))} has changed since it was archived\n")
        repack(files | change, with_checksums=True)
        code, out, err = cli("verify", "study.zip", "--only", "race", "--cores", 2)
        assert code == 1 and out.splitlines()[-1].startswith(row) and "1 of 4 rows differ" in err
    repack(files | {"published/tables/race.md": b"better"}, with_checksums=True)
    code, out, _ = cli("verify", "study.zip", "--only", "race", "--cores", 2)
    assert code == 1 and out.endswith("tables/race.md is not as it was rebuilt\n")


def test_without_its_data_it_keeps_their_checksums_and_asks_for_them(archived, cli):
    files = archived("--no-data")
    digest = manifest.checksum(SAMPLE.read_bytes())
    assert json.loads(files["manifest.json"])["data_left_out"] == {"data.csv": digest}
    assert "data.csv" not in files and digest.encode() in files["README.md"]
    assert "give that file after --data" in cli("verify", "study.zip").err
    Path("data.csv").write_text(SAMPLE.read_text() + "\n")
    assert "its checksum differs" in cli("verify", "study.zip", "--data", "data.csv").err
    shutil.copy(SAMPLE, "data.csv")
    assert cli("verify", "study.zip", "--data", ".", "--only", "fitted", "--cores", 2).code == 0
