"""What `verify` refuses before it runs anything, and how it compares."""

import json
import stat
import tracemalloc
import zipfile
from pathlib import Path

import pytest

from dynfolio import InputError
from dynfolio.study.archive import manifest
from dynfolio.study.archive.comparing import differences, rows_of
from dynfolio.study.archive.zips import unzipped

ABOUT = {
    "format_version": 1,
    "title": "A study",
    "python": "3.11.7",
    "wheel": "package/dynfolio.whl",
    "sections": {"race": "summary.csv"},
    "data_left_out": {},
}


def write_archive(*extra, **about):
    files = {"manifest.json": json.dumps(ABOUT | about).encode()}
    files["SHA256SUMS"] = manifest.checksums_of(files)
    with zipfile.ZipFile("study.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in [*((f"study/{name}", own) for name, own in files.items()), *extra]:
            archive.writestr(name, content)


def link(name):
    entry = zipfile.ZipInfo(name)
    entry.external_attr = (stat.S_IFLNK | 0o777) << 16
    return entry


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        (("study/../../outside.txt", b"x"), "leads outside"),
        (("/outside.txt", b"x"), "leads outside"),
        (("C:outside.txt", b"x"), "leads outside"),
        (("study\\..\\outside.txt", b"x"), "leads outside"),
        ((link("study/results"), b".."), "the link"),
        (("study//manifest.json", b"{}"), "twice"),
        (("study/zeros", bytes(3 * 2**20)), "unpacks to 3 MiB, past the limit of 2 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_entry_that_is_not_safe_is_refused(cli, tmp_path, entry, cause):
    write_archive(entry)
    code, _, err = cli("verify", "study.zip", "--max-size", 2, "--keep", "kept")
    assert code == 2 and cause in err and list(tmp_path.iterdir()) == [tmp_path / "study.zip"]


@pytest.mark.parametrize(
    ("about", "cause"),
    [
        ({"format_version": 3}, "upgrade dynfolio"),
        ({"data_left_out": {"../x": "0"}}, "leads outside"),
        ({"sections": {"race": "--snakefile=/x"}}, "sections.race"),
    ],
)
def test_so_is_such_a_manifest(cli, about, cause):
    write_archive(**about)
    code, _, err = cli("verify", "study.zip")
    assert code == 2 and cause in err


@pytest.mark.parametrize("compression", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_compression_that_cannot_be_bounded_is_refused(cli, compression):
    entry = zipfile.ZipInfo("study/notes")
    entry.compress_type = compression
    write_archive((entry, b"x"))
    code, _, err = cli("verify", "study.zip")
    assert code == 2 and "only deflate is read" in err


def test_an_entry_that_understates_its_size_is_not_unpacked_whole(cli):
    with zipfile.ZipFile("study.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("study/zeros", bytes(2**25))
        archive.infolist()[0].file_size = 10
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="damaged"):
            unzipped(Path("study.zip"), "study.zip", most_bytes=2**20)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 2**20


def test_checksums_cover_every_file(cli):
    write_archive()
    assert cli("verify", "study.zip", "--no-rebuild").code == 0
    write_archive(("study/profiles/extra.yaml", b""))
    assert cli("verify", "study.zip")[:2] == (1, "profiles/extra.yaml has no checksum\n")
    Path("study.zip").write_bytes(Path("study.zip").read_bytes()[:200])
    assert "damaged" in cli("verify", "study.zip").err
    assert "has no study" in cli("archive").err


@pytest.mark.parametrize(
    ("row", "differs"),
    [
        ("race,bgss,0.0700009,1.009,0.30005 0.2", None),
        ("race,bgss,0.0700011,1,0.3 0.2", "cer was 0.07, and is 0.0700011"),
        ("race,bgss,0.07,1.011,0.3 0.2", "loss_bp was 1, and is 1.011"),
        ("race,bgss,0.07,,0.3 0.2", "loss_bp was 1, and is empty"),
        ("race,bgss,nan,1,0.3 0.2", "cer was 0.07, and is nan"),
        ("race,bgss,0.07,1,0.3 0.2002", "weights was 0.3 0.2, and is 0.3 0.2002"),
        ("", "was not rebuilt"),
    ],
)
def test_rows_agree_within_the_stated_tolerance(row, differs):
    header = "experiment,method,cer,loss_bp,weights\n"
    published = rows_of(f"{header}race,bgss,0.07,1,0.3 0.2\nother,cos,1,1,1".encode(), ["race"])
    found = list(differences(published, rows_of(f"{header}{row}".encode()), 0.01))
    assert found == ([f"race, method bgss: {differs}"] if differs else [])
