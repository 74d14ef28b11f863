"""A folder in which Snakemake runs a small study."""

import os
import re
import subprocess
import sys
import time
from contextlib import contextmanager

from markets import CRASHES
from samples import ROOT

from dynfolio import save_model

STUDY = """\
title: A {study} of 100% $HOME
runs: 2
n_paths: 512
experiments:
  main:
    gamma: [10]
    horizon: [4]
    multiplier: [1]
    initial_state: [mean]
    methods: [bgss, vbb]
  shared: {gamma: 10, horizon: 4, methods: bgss}
  own: {gamma: 10, horizon: 4, methods: bgss, model: crashes.yaml}
"""
SUMMARY = "results/summary.csv"
ASSEMBLY = {"summarise_runs", "write_tables", "draw_figures", "write_report", "all"}


class Workspace:
    def __init__(self, folder, package=ROOT / "src/dynfolio"):
        self.folder, self.package = folder, package
        folder.mkdir(exist_ok=True)
        (folder / "study.yaml").write_text(STUDY)
        save_model(CRASHES, folder / "crashes.yaml")

    def start(self, *arguments, cores=2, snakefile=ROOT / "Snakefile", python=sys.executable):
        command = [python, "-m", "snakemake", "-s", snakefile, "-d", self.folder, *arguments]
        return subprocess.Popen(
            [*command, "--cores", str(cores), "--configfile", self.folder / "study.yaml"],
            env={**os.environ, "PYTHONPATH": str(self.package.parent)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )

    def run(self, *arguments, **options):
        process = self.start(*arguments, **options)
        output = process.communicate()[0]
        assert process.returncode == 0, output
        return output

    def pending(self, *arguments, **options):
        """The files that would be made before the assembly, and the rules of the assembly."""
        jobs = re.findall(
            r"rule (\w+):\n(?:    input: .*\n)?(?:    output: ([^,\n]*))?",
            self.run("-n", *arguments, **options),
        )
        files = sorted(file for rule, file in jobs if rule not in ASSEMBLY)
        return files, {rule for rule, _ in jobs} & ASSEMBLY

    def summary(self):
        return (self.folder / SUMMARY).read_text()


def date_backwards(folder):
    """Make every input newer than what was made from it: the worst that a copy can do."""
    files = [file for file in folder.rglob("*") if file.is_file()]
    files.sort(key=lambda file: file.stat().st_mtime_ns)
    now = time.time()
    for age, file in enumerate(files):
        os.utime(file, (now - age, now - age))


def snakemake_in(folder, *arguments):
    """Run a folder's own workflow, and return what it prints."""
    command = [sys.executable, "-m", "snakemake", "--cores", "2", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@contextmanager
def edited(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new, 1))
    try:
        yield
    finally:
        file.write_text(text)
