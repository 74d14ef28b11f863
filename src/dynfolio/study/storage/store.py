"""The files that jobs hand on: models and records in JSON, and paths and results in Parquet."""

import json
import mmap
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import pyarrow as pa
import pyarrow.parquet as pq

from dynfolio import __version__
from dynfolio.core.errors import DynfolioError, InputError
from dynfolio.files.atomic import PathLike, replacing, write_text
from dynfolio.files.versions import check_version, version_for
from dynfolio.market.base import Market
from dynfolio.market.described import market_from_dict
from dynfolio.study.storage.software import versions_in_use

_STAMP = b"dynfolio"  # the key of a Parquet file's metadata that holds what it says about itself

Built = TypeVar("Built")


class JobOutput(NamedTuple):
    """What a job hands over to be stored: in Parquet if it has tables, and otherwise in JSON."""

    about: dict[str, Any]
    tables: Iterable[pa.Table] | None = None  # each becomes a row group
    kind: str = "results"
    options: Mapping[str, Any] = {}  # of Parquet's writer


def write_model(content: Mapping[str, Any], path: PathLike) -> None:
    """JSON is YAML, so this is a model file too; but a job can read it without loading pydantic."""
    stamped = {"format_version": version_for(content), **content}
    write_text(path, json.dumps(stamped, indent=1, ensure_ascii=False))


def read_model(path: PathLike) -> Market:
    with _reading(path):
        content = json.loads(Path(path).read_text(encoding="utf-8"))
        check_version("model", content.pop("format_version"), path)
        return market_from_dict(content)


def write_output(output: JobOutput | Market, stamp: Mapping[str, Any], path: PathLike) -> None:
    """A job's result, with the stamp of what made it, and the versions of format and software."""
    stamp = {**stamp, "versions": versions_in_use()}
    if isinstance(output, Market):
        content = output.to_dict()
        write_model(content | {"source": content["source"] | stamp}, path)
        return
    about = output.about | stamp
    sections = [part for part in about.values() if isinstance(part, Mapping)]
    if output.tables is None:
        header = {"kind": output.kind, "format_version": version_for(about, *sections)}
        write_text(path, json.dumps(header | about))
    else:
        version = version_for(about, about.get("problem", {}))
        header = {"kind": output.kind, "format_version": version, "dynfolio": __version__}
        _write_parquet(path, output.tables, header | about, output.options)


def _write_parquet(
    path: PathLike, groups: Iterable[pa.Table], about: Mapping[str, Any], options: Mapping[str, Any]
) -> None:
    rest = iter(groups)
    first = next(rest)
    schema = first.schema.with_metadata({_STAMP: json.dumps(about)})
    options = {"compression": "zstd", "write_page_checksum": True, **options}
    with (
        replacing(path, tidy=True) as draft,
        draft.open("wb") as file,
        pq.ParquetWriter(file, schema, **options) as writer,
    ):
        for table in chain([first], rest):
            writer.write_table(table, row_group_size=len(table))


def read_parquet(
    path: PathLike, kind: str, group: int | None = None, columns: list[str] | None = None
) -> tuple[pa.Table, dict[str, Any]]:
    """One row group or all, and what the file says about itself."""
    with _reading(path), _mapped(path) as file:
        parquet = pq.ParquetFile(file, page_checksum_verification=True, pre_buffer=False)
        metadata = parquet.schema_arrow.metadata or {}
        about = json.loads(metadata[_STAMP])
        if about["kind"] != kind:
            raise InputError(f"{path} holds {about['kind']}, not {kind}")
        check_version(kind, about["format_version"], path)
        groups = range(parquet.num_row_groups) if group is None else [group]
        return parquet.read_row_groups(groups, columns, use_threads=False), about


def read_record(path: PathLike, build: Callable[[dict[str, Any]], Built]) -> Built:
    """What `build` makes of a record. If it fails, the file is reported as damaged."""
    with _reading(path):
        content = json.loads(Path(path).read_bytes())
        check_version("results", content["format_version"], path)
        return build(content)


def read_about(path: PathLike) -> dict[str, Any]:
    """What a Parquet file or a record says about itself, without reading any table."""
    with _reading(path), Path(path).open("rb") as file:
        if Path(path).suffix == ".parquet":
            about = json.loads(pq.read_metadata(file).metadata[_STAMP])
        else:
            about = json.load(file)
        check_version(about["kind"], about["format_version"], path)
        about["provenance"] = dict(about.get("provenance", {}))
        return about


def _mapped(path: PathLike) -> pa.BufferReader:
    """Read in place. Python opens it, since Arrow takes some names for addresses."""
    with Path(path).open("rb") as file:
        return pa.BufferReader(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


@contextmanager
def _reading(path: PathLike) -> Iterator[None]:
    try:
        yield
    except DynfolioError:
        raise
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise InputError(
            f"{path} is missing, cut short or damaged ({cause}): delete it and run again"
        ) from None
