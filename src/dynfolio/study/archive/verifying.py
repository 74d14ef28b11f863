"""`dynfolio verify`: an archive's files as they should be, unpacked to be built again."""

import io
import os
import platform
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from dynfolio.core.errors import InputError, unknown
from dynfolio.study.archive import manifest, software, zips
from dynfolio.study.archive.comparing import Row, rows_of
from dynfolio.study.archive.manifest import Manifest
from dynfolio.study.planning.layout import FORMS
from dynfolio.study.scaffold import files_under

_NUMERICAL = ("numpy", "scipy", "numba", "llvmlite")  # which a difference is likeliest to come from


@dataclass(frozen=True)
class Archive:
    """The files of a zip file, or of a folder that one was unpacked into."""

    files: dict[str, bytes]
    about: Manifest
    most_bytes: int

    @classmethod
    def read(cls, source: Path, most_bytes: int) -> "Archive":
        if source.is_dir():
            inner = source / manifest.TOP
            is_inside = (inner / manifest.CHECKSUMS).is_file()
            files = _listed_files(inner if is_inside else source, most_bytes)
        else:
            entries = zips.unzipped(source, source, most_bytes)
            files = {name.removeprefix(f"{manifest.TOP}/"): own for name, own in entries.items()}
        return cls(files, manifest.read_manifest(files, source), most_bytes)

    def faults(self) -> list[str]:
        return list(manifest.faults(self.files))

    def sections(self, only: Sequence[str]) -> dict[str, str]:
        """Those to rebuild, each with the name of its summary."""
        for name in only:
            if name not in self.about.sections:
                raise unknown("experiment", name, self.about.sections)
        return {
            name: file for name, file in self.about.sections.items() if not only or name in only
        }

    def other_versions(self) -> Iterator[str]:
        """Where this environment is not the archive's."""
        if platform.python_version() != self.about.python:
            yield f"Python {platform.python_version()} for {self.about.python}"
        pins = self._file(manifest.REQUIREMENTS).decode(errors="replace")
        for name, wanted in software.pinned_versions(pins).items():
            found = software.installed_version(name)
            if found is None:
                yield f"no {name} for {wanted}"
            elif found != wanted and name in _NUMERICAL:
                yield f"{name} {found} for {wanted}"

    def unpack(self, folder: Path, data: Sequence[Path]) -> dict[str, str]:
        """Lay out the study in an empty folder. Returns the environment in which to build it."""
        zips.write_all(self.files | self._data_from(data), folder)
        wheel = io.BytesIO(self._file(self.about.wheel))
        spare_bytes = self.most_bytes - sum(map(len, self.files.values()))
        files = zips.unzipped(wheel, self.about.wheel, spare_bytes)
        library = {name: own for name, own in files.items() if ".dist-info/" not in name}
        if library == software.library_files():  # then the installed one serves, ready compiled
            return dict(os.environ)
        package = folder.resolve() / ".package"
        zips.write_all(files, package)
        return os.environ | {"PYTHONPATH": str(package)}

    def published(self, summary: str, sections: Sequence[str] | None) -> list[Row]:
        return rows_of(self._file(f"{manifest.PUBLISHED}/{summary}"), sections)

    def tables(self, experiments: Sequence[str]) -> dict[str, bytes]:
        """Each experiment's table in every form, by its place within the results."""
        names = [f"tables/{name}.{form}" for name in experiments for form in FORMS["tables"]]
        return {name: self._file(f"{manifest.PUBLISHED}/{name}") for name in names}

    def _file(self, name: str) -> bytes:
        if name not in self.files:
            raise InputError(f"the archive has no {name}")
        return self.files[name]

    def _data_from(self, places: Sequence[Path]) -> dict[str, bytes]:
        """Each file that was left out, found by its name and proved by its checksum."""
        found = {}
        candidates = [file for place in places for file in files_under(place)]
        for name, digest in self.about.data_left_out.items():
            contents = [file.read_bytes() for file in candidates if file.name == Path(name).name]
            matches = [content for content in contents if manifest.checksum(content) == digest]
            if contents and not matches:
                raise InputError(f"{Path(name).name} is not the study's: its checksum differs")
            if not matches:
                raise InputError(f"the archive leaves out {name}: give that file after --data")
            found[name] = matches[0]
        return found


def _listed_files(folder: Path, most_bytes: int) -> dict[str, bytes]:
    """Only those with a checksum, since a rebuild may have added an environment and results."""
    checksums = folder / manifest.CHECKSUMS
    if not checksums.is_file():
        raise InputError(f"{folder} is no dynfolio archive: it has no {manifest.CHECKSUMS}")
    names = [manifest.CHECKSUMS, *manifest.listed_checksums(checksums.read_bytes())]
    for name in names:
        zips.check_name(name, checksums)
        if not (folder / name).resolve().is_relative_to(folder.resolve()):
            raise InputError(f"{folder / name} is a link that leads outside its folder")
    present = [name for name in names if (folder / name).is_file()]
    if sum((folder / name).stat().st_size for name in present) > most_bytes:
        raise InputError(f"{folder} is past the limit of {most_bytes / 2**20:,.0f} MiB")
    return {name: (folder / name).read_bytes() for name in present}
