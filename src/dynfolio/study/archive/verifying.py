"""`dynfolio verify`: an archive's files as they should be, unpacked to be built again."""

import io
import json
import os
import platform
from collections.abc import Iterator, Sequence
from pathlib import Path

from dynfolio.core.errors import InputError, unknown
from dynfolio.study.archive import manifest, zips
from dynfolio.study.archive.comparing import Row, differences, rows_of
from dynfolio.study.archive.requirements import pinned_versions
from dynfolio.study.archive.wheel_file import library_files
from dynfolio.study.planning import layout
from dynfolio.study.planning.contents import PAIRS
from dynfolio.study.scaffold import files_under
from dynfolio.study.storage.software import NUMERICAL_PACKAGES, installed_version

_SUMMARY = Path(layout.SUMMARY).name


class Archive:
    """The files of a zip file, or of a folder that one was unpacked into.

    With `only`, just those sections of its study are rebuilt and compared.
    """

    def __init__(self, source: Path, most_bytes: int, only: Sequence[str] = ()) -> None:
        self._source = source
        self._most_bytes = most_bytes
        self._only = list(only) or None
        if source.is_dir():
            inner = source / manifest.TOP
            is_inside = (inner / manifest.CHECKSUMS).is_file()
            self.files = _listed_files(inner if is_inside else source, most_bytes)
        else:
            entries = zips.unzipped(source, source, most_bytes).items()
            self.files = {name.removeprefix(f"{manifest.TOP}/"): own for name, own in entries}
        self.about = manifest.read_manifest(self.files, source)
        sections = self.about.sections
        for name in only:
            if name not in sections:
                raise unknown("experiment", name, sections)
        self._sections = {name: sections[name] for name in sections if not only or name in only}
        self._summaries = list(dict.fromkeys(self._sections.values()))

    @property
    def n_rows(self) -> int:
        """Of the published summaries."""
        return sum(len(self._published(summary)) for summary in self._summaries)

    def other_versions(self) -> Iterator[str]:
        """Where this environment is not the archive's."""
        if platform.python_version() != self.about.python:
            yield f"Python {platform.python_version()} for {self.about.python}"
        pins = self._file(manifest.REQUIREMENTS).decode(errors="replace")
        for name, wanted in pinned_versions(pins).items():
            found = installed_version(name)
            if found is None:
                yield f"no {name} for {wanted}"
            elif found != wanted and name in NUMERICAL_PACKAGES:
                yield f"{name} {found} for {wanted}"

    def unpack(self, folder: Path, data: Sequence[Path]) -> dict[str, str]:
        """Lay out the study in an empty folder. Returns the environment in which to build it."""
        zips.write_all(self.files | self._data_from(data), folder)
        wheel = io.BytesIO(self._file(self.about.wheel))
        spare_bytes = self._most_bytes - sum(map(len, self.files.values()))
        files = zips.unzipped(wheel, self.about.wheel, spare_bytes)
        library = {name: own for name, own in files.items() if ".dist-info/" not in name}
        if library == library_files():  # then the installed one serves, ready compiled
            return dict(os.environ)
        package = folder.resolve() / ".package"
        zips.write_all(files, package)
        return os.environ | {"PYTHONPATH": str(package)}

    def targets(self) -> list[str]:
        """Snakemake's arguments for the rebuild."""
        words = ["write_tables"] if _SUMMARY in self._summaries else []
        words += [f"results/{summary}" for summary in self._summaries]
        build = ["--config", f"build={json.dumps(list(self._sections))}"]
        return words + build if self._only else words

    def other_rows(self, folder: Path, tolerance_bp: float) -> list[str]:
        """A line for each row of a summary that was not rebuilt as it was published."""
        return [
            line
            for summary in self._summaries
            for line in self._differences(folder, summary, tolerance_bp)
        ]

    def other_tables(self, folder: Path) -> list[str] | None:
        """Likewise, or None: tables are rounded, so only an identical summary fixes them."""
        experiments = [name for name, summary in self._sections.items() if summary == _SUMMARY]
        if not experiments or any(self._differences(folder, _SUMMARY, tolerance_bp=0)):
            return None
        names = [*experiments, *(name + PAIRS for name in experiments)]
        return [
            f"{file.removeprefix('results/')} is not as it was rebuilt"
            for file in layout.exhibit_files("tables", names)
            if (folder / file).exists()  # an older release made fewer
            and self._file(manifest.published(file)) != (folder / file).read_bytes()
        ]

    def _differences(self, folder: Path, summary: str, tolerance_bp: float) -> Iterator[str]:
        rebuilt = rows_of((folder / "results" / summary).read_bytes())
        return differences(self._published(summary), rebuilt, tolerance_bp)

    def _published(self, summary: str) -> list[Row]:
        return rows_of(self._file(f"{manifest.PUBLISHED}/{summary}"), self._only)

    def _file(self, name: str) -> bytes:
        if name not in self.files:
            raise InputError(f"the archive has no {name}")
        return self.files[name]

    def _data_from(self, places: Sequence[Path]) -> dict[str, bytes]:
        """Each file that was left out, found by its name and proved by its checksum."""
        found = {}
        given = [file for place in places for file in files_under(place)]
        # In an unpacked folder, its README has the data put in their places.
        folders = [self._source, self._source / manifest.TOP] if self._source.is_dir() else []
        for name, digest in self.about.data_left_out.items():
            zips.check_name(name, self._source)
            candidates = [*given, *filter(Path.is_file, (folder / name for folder in folders))]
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
