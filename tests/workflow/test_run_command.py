"""What `dynfolio run` asks of Snakemake, and what it shows of a failure."""

import shutil
import subprocess

import pytest
from samples import ROOT, VERSION_2


@pytest.mark.parametrize(
    ("arguments", "cores"),
    [
        ([], ["--cores", "all"]),
        (["--profile", ROOT / "profiles/slurm"], []),
        ([f"--profile={ROOT / 'profiles/slurm'}", "--cores", 3], ["--cores", "3"]),
        (["--profile", ROOT / "profiles/default"], ["--cores", "all"]),
    ],
)
def test_a_profiles_cores_stand_unless_the_user_gives_others(cli, monkeypatch, arguments, cores):
    commands = []
    monkeypatch.setattr(subprocess, "call", lambda command: commands.append(command) or 0)
    assert cli("run", "-n", *arguments).code == 0
    (command,) = commands
    assert command[3 : command.index("-n")] == cores


@pytest.mark.workflow
@pytest.mark.parametrize("folder", [ROOT, VERSION_2 / "init"], ids=["now", "second release"])
def test_a_mistake_in_the_study_is_shown_without_a_traceback(cli, tmp_path, folder):
    shutil.copy(folder / "Snakefile", tmp_path)
    shutil.copytree(folder / "workflow", tmp_path / "workflow")
    (tmp_path / "config").mkdir()
    (tmp_path / "config/config.yaml").write_text("experiments: {mine: {gama: 5, horizon: 2}}")
    code, _, err = cli("run")
    mistake, ending = err.splitlines()[-2:]
    assert code == 1 and "did you mean 'gamma'" in mistake and "did not finish" in ending
