"""Lists that are kept in two places must agree."""

import re
import runpy
import tomllib

import yaml
from samples import ROOT

from dynfolio import __version__
from dynfolio.cli.data_flags import FLAGS
from dynfolio.data.options import DataOptions

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DATA_KEYS = {field.alias or name for name, field in DataOptions.model_fields.items()}


def test_the_conda_environment_has_the_projects_dependencies():
    environment = yaml.safe_load((ROOT / "environment.yml").read_text())
    python, pip, *from_conda, from_pip = environment["dependencies"]
    assert (python, pip) == ("python=3.11", "pip") and "bioconda" not in environment["channels"]
    assert sorted(from_conda + from_pip["pip"]) == PROJECT["dependencies"]


def test_every_dependency_is_pinned():
    pinned = re.findall(
        r"^([\w-]+)==", (ROOT / "constraints.txt").read_text().lower(), re.MULTILINE
    )
    needed = {re.match(r"[\w-]+", each)[0] for each in PROJECT["dependencies"]}
    assert needed <= {name.replace("_", "-") for name in pinned}


def test_the_citation_has_the_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__


def test_every_data_option_has_a_flag():
    assert {key for flags in FLAGS.values() for key in flags} == DATA_KEYS


def test_every_key_is_documented():
    page = runpy.run_path(str(ROOT / "docs/make_keys.py"))["page"]()
    assert (ROOT / "docs/keys.md").read_text() == page, "run `make schemas`"
    about_data = page.split("## Data to fit")[1].split("##")[0]
    assert [key for key in DATA_KEYS if f"`--{key.replace('_', '-')}" not in about_data] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_every_link_of_the_manual_leads_somewhere():
    broken = []
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("benchmarks/*.md")]:
        for link in re.findall(r"\]\((?!http)(\S+?)\)", page.read_text(encoding="utf-8")):
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []
