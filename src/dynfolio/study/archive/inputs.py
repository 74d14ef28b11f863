"""A study's own files, each given a place in the archive, and its config pointed at them there.

A file within the study's folder keeps its place. Any other goes where its results already know it
by, which is its name alone. So the rebuilt study has the same keys, and so the same summary.
"""

import copy
import os
from pathlib import Path
from typing import Any

import yaml

from dynfolio.core.errors import InputError
from dynfolio.data.scenarios.files import files_in
from dynfolio.files.model_file import BUILT_IN
from dynfolio.files.schema import as_list
from dynfolio.files.yaml_file import read_yaml
from dynfolio.solvers.user.local_code import local_files, split_entry
from dynfolio.spec.design import Study, is_outside
from dynfolio.spec.keys import KINDS
from dynfolio.spec.locating import locate
from dynfolio.spec.models import TABLE_KEYS, known_as


class Inputs:
    """`config` is the resolved study, and `files` has the content of each place that it names."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._sources: dict[str, Path] = {}
        self.files: dict[str, bytes] = {}
        self.data: set[str] = set()  # the places of market data
        self.code: list[Path] = []  # the users' Python files, where they are now
        self.config: dict[str, Any] = copy.deepcopy(study.resolved)
        folders = list(study.folders)
        sections = [each for kind in KINDS for each in self.config.get(kind, {}).values()]
        for section in [self.config, *sections]:
            self._move_model(section, folders, "config")
            self._move_money(section)
            if "household" in section:
                homes = [locate(name, folders).parent for name in section["household"]]
                self._move_life_tables(section, [*homes, *folders], "config")
                section["household"] = [self._household(name) for name in section["household"]]
        for name, section in self.config.get("own_methods", {}).items():
            self._move_method(name, section)

    def _move_model(self, section: dict[str, Any], folders: list[Path], home: str) -> None:
        """`home` is the archive's folder of the file that names the model."""

        def moved(name: str, is_data: bool = False) -> str:
            place = self._add(locate(name, folders))
            if is_data:
                self.data.add(place)
            return _from(home, place)

        def with_files_moved(entry: Any) -> Any:
            if isinstance(entry, list):
                return list(map(with_files_moved, entry))
            if isinstance(entry, str):
                return entry if entry.lower() in BUILT_IN else moved(entry)
            if "model" in entry:
                entry["model"] = with_files_moved(entry["model"])
            for key in entry.keys() & {"data", "bootstrap"}:
                entry[key] = [moved(name, is_data=True) for name in as_list(entry[key])]
            if "scenarios" in entry:
                entry["scenarios"] = _from(home, self._add_scenarios(entry["scenarios"], folders))
            if "simulator" in entry:
                self._move_method(None, entry, "simulator", "market")
            for key in TABLE_KEYS:
                if entry.get(key):
                    entry[key] = moved(entry[key])
            if views := entry.get("views"):
                views = {"file": views} if isinstance(views, str) else views
                entry["views"] = views | {"file": moved(views["file"])}
            return entry

        if section.get("model"):
            section["model"] = with_files_moved(section["model"])

    def _move_money(self, section: dict[str, Any]) -> None:
        """An experiment's tables of flows and benefits, and the code of its utilities."""
        folders = list(self._study.folders)
        for place, flows in enumerate(section.get("flows", ())):
            if isinstance(flows, str):
                section["flows"][place] = _from("config", self._add(locate(flows, folders)))
        for liability in filter(None, section.get("liability", ())):
            if isinstance(liability.get("benefits"), str):
                file = self._add(locate(liability["benefits"], folders))
                liability["benefits"] = _from("config", file)
        for objective in filter(None, section.get("objective", ())):
            if "function" in objective:
                objective["function"] = self._move_code(objective["function"], "utility")

    def _move_life_tables(self, keys: dict[str, Any], folders: list[Path], home: str) -> None:
        """Those of a household and its partner, which a study may sweep."""

        def moved(table: Any) -> Any:
            if isinstance(table, list):
                return list(map(moved, table))
            if isinstance(table, dict) and "file" in table:
                return table | {"file": _from(home, self._add(locate(table["file"], folders)))}
            is_file = isinstance(table, str) and "." in table
            return moved({"file": table})["file"] if is_file else table

        for person in [keys, *as_list(keys.get("partner"))]:
            if isinstance(person, dict) and "mortality" in person:
                person["mortality"] = moved(person["mortality"])

    def _household(self, name: str) -> str:
        """Its file may name others. It is written anew only if their places have changed."""
        file = locate(name, list(self._study.folders))
        place = self._add(file)
        home = str(Path(place).parent)
        as_written = read_yaml(file)
        content = copy.deepcopy(as_written)
        self._move_model(content, [file.parent], home)
        self._move_life_tables(content, [file.parent], home)
        if content != as_written:
            self.files[place] = yaml.safe_dump(
                content, sort_keys=False, allow_unicode=True
            ).encode()
        return _from("config", place)

    def _add_scenarios(self, name: str, folders: list[Path]) -> str:
        """A file, or a folder with all its tables."""
        source = locate(name, folders, or_folder=True)
        place = Path(known_as(source, self._study.aliases))
        for file in files_in(source):
            self.data.add(self._add(file, str(place / file.name if source.is_dir() else place)))
        return place.as_posix()

    def _move_method(
        self, name: str | None, section: dict[str, Any], key: str = "entry", default: str = "solve"
    ) -> None:
        """A method or a simulator, with any other files that it declares."""
        folders = list(self._study.folders)
        entry = locate(split_entry(section[key])[0], folders)
        section[key] = self._move_code(section[key], default, name)
        if "files" in section:
            others = [locate(other, folders) for other in section["files"]]
            section["files"] = [
                _from("config", self._add_beside(entry, file, name)) for file in others
            ]

    def _move_code(self, typed: str, default: str, name: str | None = None) -> str:
        """FILE.py:NAME at its new place, with all the local files that it imports."""
        file, inner = split_entry(typed, default)
        entry = locate(file, list(self._study.folders))
        code = local_files(entry)
        self.code += code
        first, *_ = [self._add_beside(entry, file, name) for file in code]
        return f"{_from('config', first)}:{inner}"

    def _add_beside(self, entry: Path, file: Path, name: str | None) -> str:
        """From outside the study, one's own files keep their places beside their entry."""
        if not is_outside(Path(os.path.relpath(file))):
            return self._add(Path(os.path.relpath(file)))
        beside = Path(os.path.relpath(file, entry.parent))
        within = beside.name if is_outside(beside) else beside
        return self._add(file, place=f"own_methods/{name}/{within}" if name else str(within))

    def _add(self, file: Path, place: str | None = None) -> str:
        place = Path(place or known_as(file, self._study.aliases)).as_posix()
        earlier = self._sources.setdefault(place, file)
        if earlier.resolve() != file.resolve():
            raise InputError(
                f"{earlier} and {file} would both be {place} in the archive: rename one"
            )
        try:
            self.files.setdefault(place, file.read_bytes())
        except OSError as error:
            raise InputError(f"cannot read {file}: {error.strerror}") from None
        return place


def _from(home: str, place: str) -> str:
    """As a file in the folder `home` names it."""
    return Path(os.path.relpath(place, home)).as_posix()
