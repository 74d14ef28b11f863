"""released_names.json has digests of what 0.3.0 made of each study: it is never written again."""

import json
from pathlib import Path

import pytest
from samples import ROOT

from dynfolio.spec.identity import spelt
from dynfolio.study.planning.tasks import Task, to_json
from dynfolio.study.storage import provenance
from dynfolio.workflow import Plan, digest, load_study

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "released_names.json").read_text())


def names_in(file):
    """The names of a study's results in order, the settings in their stamps, and the study."""
    study = load_study([ROOT / "config/config.yaml", ROOT / file])
    plan = Plan(study)
    settings = {
        name: to_json(job.task) for name, job in plan.jobs.items() if isinstance(job.task, Task)
    }
    for name in plan.trials:
        settings[name] = provenance.settings_digest(plan.jobs[name])
    for name, case in plan.cases.items():
        settings[name] = spelt(case.settings)
    # The release spelt this default in a sweep of households alone.
    resolved = json.dumps(study.resolved).replace(', "fully_invested": false', "")
    return {
        "count": len(settings),
        "names": digest(list(settings)),
        "settings": digest(list(settings.values())),
        "resolved": digest(resolved),
    }


@pytest.mark.filterwarnings("ignore::dynfolio.DynfolioWarning")
@pytest.mark.parametrize("file", RELEASED)
def test_results_keep_the_names_and_settings_that_the_release_gave_them(file, monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    assert names_in(file) == RELEASED[file]
