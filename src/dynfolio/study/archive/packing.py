"""`dynfolio archive`: all that it takes to rebuild a finished study, in one zip file."""

import platform
import shlex
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dynfolio.core.errors import DynfolioWarning, InputError
from dynfolio.core.spelling import listed
from dynfolio.files.atomic import check_outputs, replacing
from dynfolio.files.model_file import US
from dynfolio.spec.design import Study
from dynfolio.spec.study import load_study
from dynfolio.study.archive import manifest
from dynfolio.study.archive.finished import check_finished, exhibits, summaries
from dynfolio.study.archive.inputs import Inputs
from dynfolio.study.archive.manifest import Manifest
from dynfolio.study.archive.readme import readme
from dynfolio.study.archive.requirements import requirements
from dynfolio.study.archive.wheel_file import WHEEL, wheel
from dynfolio.study.archive.workflow_files import workflow_files
from dynfolio.study.archive.zips import zipped
from dynfolio.study.jobs.summary import read_versions, resolved_text
from dynfolio.study.planning import layout
from dynfolio.study.planning.plan import StudyPlan
from dynfolio.study.storage.origin import Origin
from dynfolio.study.storage.software import versions_in_use


def pack(origin: Origin, out: Path, with_data: bool = True) -> list[str]:
    """Archive the study in the working directory. Returns the names of the files within it."""
    if out.suffix.lower() != ".zip":
        raise InputError(f"an archive is a zip file, so {out} must end in .zip")
    study = load_study(origin.files, origin.overrides)
    plan = StudyPlan(study)
    check_finished(plan, Path(origin.workflow), _command(origin))
    _warn_of_other_versions(study)
    inputs = Inputs(study)
    check_outputs([out], inputs.files)
    left_out = [] if with_data else sorted(inputs.data)
    about = Manifest(
        title=study.title,
        python=platform.python_version(),
        wheel=WHEEL,
        sections=_sections(study),
        data_left_out={place: manifest.checksum(inputs.files.pop(place)) for place in left_out},
    )
    texts = {
        "README.md": readme(about, has_data=bool(inputs.data), uses_us=US in study.models),
        "config/config.yaml": resolved_text(inputs.config),
        manifest.MANIFEST: about.model_dump_json(indent=1) + "\n",
        manifest.REQUIREMENTS: requirements(inputs.code),
    }
    files = {name: text.encode() for name, text in texts.items()}
    files |= workflow_files(Path(origin.workflow)) | {WHEEL: wheel()}
    files |= {manifest.published(file): Path(file).read_bytes() for file in exhibits(plan)}
    for place, content in inputs.files.items():
        if place == manifest.CHECKSUMS or files.get(place, content) != content:
            raise InputError(f"the study's {place} has a name that the archive needs: rename it")
    files |= inputs.files
    _warn_of_paths(files)
    files[manifest.CHECKSUMS] = manifest.checksums_of(files)
    with replacing(out) as draft:
        draft.write_bytes(zipped({f"{manifest.TOP}/{name}": own for name, own in files.items()}))
    return sorted(files)


def _command(origin: Origin) -> str:
    """That which builds the study."""
    own_config = Path(origin.workflow, "config/config.yaml")
    files = [file for file in origin.files if Path(file) != own_config]
    words = ["dynfolio", "run", *(["--configfile", *files] if files else [])]
    if origin.overrides:
        words += ["--config", *(f"{key}={value}" for key, value in origin.overrides.items())]
    return f"`{shlex.join(words)}`"


def _sections(study: Study) -> dict[str, Any]:
    return {name: Path(file).name for file, names in summaries(study).items() for name in names}


def _warn_of_other_versions(study: Study) -> None:
    used = read_versions(layout.ALL_RUNS) if study.experiments else []
    if any(each.versions != versions_in_use() for each in used):
        warnings.warn(
            "some results were computed with other versions than those that are installed and will "
            "be archived: check the archive with `dynfolio verify`",
            DynfolioWarning,
            stacklevel=3,
        )


def _warn_of_paths(files: Mapping[str, bytes]) -> None:
    """dynfolio writes none, but the user's own files and messages may have some."""
    folders = {f"{folder}/".encode() for folder in (Path.cwd(), Path.home()) if folder.name}
    named = [name for name, own in files.items() if any(folder in own for folder in folders)]
    if named:
        warnings.warn(
            f"there is a path of this machine in {listed(named)}", DynfolioWarning, stacklevel=3
        )
