"""YAML as people type it, read strictly.

Every scalar is kept as text, for `schema` to convert by what its key needs. So `1e-3` is a number,
`010` is ten, and an asset named `NO` or `1990` keeps its name.
"""

import re
from typing import Any

import yaml

from dynfolio.core import limits
from dynfolio.core.errors import InputError
from dynfolio.files.atomic import PathLike
from dynfolio.files.text import decode, read_bytes

_THOUSANDS = re.compile(r"\d{3}(\.\d+)?k?")


def read_yaml(path: PathLike) -> dict[str, Any]:
    """A file's top-level mapping, as nested dicts, lists, text and None."""
    text, _ = decode(read_bytes(path, limits.YAML_BYTES), path)
    text = text.replace("\u00a0", " ").expandtabs(2)  # from pasting, and from editors
    text = re.sub("[\x80-\x9f]", "?", text)  # from a comment in some legacy code page
    try:
        _check_size(text)
        root = yaml.compose(text, Loader=yaml.SafeLoader)
        content = _plain(root, depth=0) if root else None
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        where = f", line {mark.line + 1}" if mark else ""
        raise InputError(f"{path}{where}: not valid YAML: {_problem(error)}") from None
    except (yaml.YAMLError, InputError) as error:
        raise InputError(f"{path}: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        cause = "is empty" if content is None else "must hold `key: value` lines"
        raise InputError(f"{path} {cause}")
    return content


def _problem(error: yaml.MarkedYAMLError) -> str:
    """With the usual cause, since the parser's own words are for programmers."""
    problem = str(error.problem)
    if "<block end>" in problem:
        return f"{problem}; is this line indented like the others?"
    if "expected ':'" in problem or "mapping values" in problem:
        return f"{problem}; on this line and the one above, a key needs a colon and then a space"
    return problem


def _check_size(text: str) -> None:
    """Count depth and values as if every alias were written out, without doing so."""
    total = 0
    sizes: dict[str | None, int] = {}  # of the collections that an alias may name
    open_collections: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, Loader=yaml.SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            open_collections.append((event.anchor, total))
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = open_collections.pop()
            sizes[anchor] = total - before
        else:
            total += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        _check_depth(len(open_collections))
        if total > limits.YAML_VALUES:
            raise InputError(
                f"more than the limit of {limits.YAML_VALUES} values, aliases included"
            )


def _check_depth(depth: int) -> None:
    if depth > limits.YAML_DEPTH:
        raise InputError(f"nested deeper than the limit of {limits.YAML_DEPTH} levels")


def _plain(node: yaml.Node, depth: int) -> Any:
    _check_depth(depth)
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag.endswith(":null") else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, depth + 1) for item in node.value]
    own: dict[str, Any] = {}
    inherited: dict[str, Any] = {}
    for key, value in _pairs(node):
        line = key.start_mark.line + 1
        content = _plain(value, depth + 1)
        parents = content if isinstance(content, list) else [content]
        if key.tag.endswith(":merge") and all(isinstance(parent, dict) for parent in parents):
            for parent in parents:
                inherited = {**parent, **inherited}
        elif not isinstance(key, yaml.ScalarNode):
            raise InputError(f"the key on line {line} is not plain text")
        elif key.value.strip() in own:
            raise InputError(f"duplicate key {key.value!r} on line {line}")
        else:
            own[key.value.strip()] = content
    return {**inherited, **own}


def _pairs(mapping: yaml.Node) -> list[tuple[yaml.Node, yaml.Node]]:
    """Within braces a comma ends a value, so YAML takes `{rent: 30,000}` for 30 and a key 000."""
    pairs: list[tuple[yaml.Node, yaml.Node]] = []
    for key, value in mapping.value:
        if pairs and value.value == "" and _goes_on_from(pairs[-1][1], key):
            name, start = pairs.pop()
            whole = f"{start.value},{key.value}"
            pairs.append((name, yaml.ScalarNode(start.tag, whole, start.start_mark, key.end_mark)))
        else:
            pairs.append((key, value))
    return pairs


def _goes_on_from(number: yaml.Node, key: yaml.Node) -> bool:
    if not (isinstance(number.value, str) and isinstance(key.value, str)):
        return False
    is_next = key.start_mark.index == number.end_mark.index + 1
    return is_next and number.value[-1:].isdigit() and bool(_THOUSANDS.fullmatch(key.value))
