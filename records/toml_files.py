"""Settings files, checked against their declared types with errors that say what is allowed."""

import difflib
import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from .errors import InputError
from .text import read_small_text

T = TypeVar("T")
_LIMIT_BYTES = 1 << 20


def find_toml(name_or_path: str | Path, shipped: Path, what: str) -> Path:
    """A shipped file by its bare name, or else the user's own."""
    names = sorted(path.stem for path in shipped.glob("*.toml"))
    if str(name_or_path) in names:
        return shipped / f"{name_or_path}.toml"
    if not Path(name_or_path).exists():
        raise InputError(
            f"There is no {what} '{name_or_path}'. Give a TOML file, or one of: {', '.join(names)}."
        )
    return Path(name_or_path)


def load_toml(path: Path, kind: type[T]) -> T:
    # Text pasted from a page or a word processor brings no-break spaces along.
    text = read_small_text(path, _LIMIT_BYTES).replace("\xa0", " ")
    try:
        data = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write key = value, with a decimal point in numbers "
            "and straight quotes around text."
        ) from None
    if not data:
        raise InputError(f"{path} holds no settings. Start from a copy of a shipped file.")
    return checked(data, kind, str(path))


def checked(data: Any, kind: type[T], origin: str) -> T:
    """Build a settings object from plain data."""
    data = _fold_case(data, inspect.type_info(kind))
    try:
        return msgspec.convert(data, kind, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(f"{origin}: {_explain(str(error), data, inspect.type_info(kind))}") from None


def _options(info: inspect.Type) -> list[inspect.Type]:
    members = info.types if isinstance(info, inspect.UnionType) else (info,)
    return [member for member in members if not isinstance(member, inspect.NoneType)]


def _fields(info: inspect.Type, data: Any) -> dict[str, inspect.Type]:
    """The keys that a table may hold; where a tag picks the kind of table, those of that kind."""
    structs = [option for option in _options(info) if isinstance(option, inspect.StructType)]
    fields: dict[str, inspect.Type] = {}
    for struct in structs:
        if struct.tag_field:
            fields[struct.tag_field] = inspect.LiteralType(tuple(str(other.tag) for other in structs))
        if not struct.tag_field or (isinstance(data, dict) and data.get(struct.tag_field) == struct.tag):
            fields |= {field.encode_name: field.type for field in struct.fields}
    return fields


def _item(info: inspect.Type) -> inspect.Type:
    inner = getattr(_options(info)[0], "item_type", None) or getattr(_options(info)[0], "value_type", None)
    return inner or inspect.AnyType()


def _fold_case(data: Any, info: inspect.Type) -> Any:
    if isinstance(data, list):
        return [_fold_case(item, _item(info)) for item in data]
    if isinstance(data, dict) and len({key.lower() for key in data}) == len(data):
        data = {key.lower(): value for key, value in data.items()}
        for key, field in _fields(info, data).items():
            if isinstance(field, inspect.LiteralType) and key in data:
                data[key] = _fold_case(data[key], field)
        fields = _fields(info, data)
        return {key: _fold_case(value, fields.get(key) or _item(info)) for key, value in data.items()}
    if isinstance(data, str) and any(isinstance(option, inspect.LiteralType) for option in _options(info)):
        return data.strip().lower()
    return data


def _allowed(info: inspect.Type) -> str:
    if isinstance(info, inspect.UnionType):
        return " or ".join(dict.fromkeys(_allowed(option) for option in _options(info)))
    if isinstance(info, inspect.LiteralType):
        return ", ".join(map(str, info.values))
    if isinstance(info, inspect.IntType | inspect.FloatType):
        bounds = {"from": info.ge, "above": info.gt, "up to": info.le}
        words = [f"{word} {bound:g}" for word, bound in bounds.items() if bound is not None]
        return " ".join(["a whole number" if isinstance(info, inspect.IntType) else "a number", *words])
    if isinstance(info, inspect.TupleType):
        return f"a list of {len(info.item_types)}, each {_allowed(info.item_types[0])}"
    if isinstance(info, inspect.VarTupleType):
        return f"a list, each {_allowed(info.item_type)}"
    return {inspect.BoolType: "true or false", inspect.StrType: "text in quotes"}.get(type(info), "a table")


def _explain(message: str, data: Any, info: inspect.Type) -> str:
    problem, _, place = message.partition(" - at `$")
    key = ""
    for name, index in re.findall(r"\.(\w+)|\[(\d+)\]", place):
        info = _fields(info, data).get(name, inspect.AnyType()) if name else _item(info)
        data = data[name or int(index)]
        key += f".{name}" if name else f"[{int(index) + 1}]"
    fields = _fields(info, data)
    if found := re.match(r"Object contains unknown field `(.*)`", problem, re.DOTALL):
        close = difflib.get_close_matches(found[1], fields, 1)
        hint = f" Did you mean {close[0]}?" if close else ""
        setting = f"{key}.{found[1]}".lstrip(".")
        return f"unknown setting {setting} = {data[found[1]]!r}.{hint} Allowed: {', '.join(fields)}."
    if found := re.match(r"Object missing required field `(.*)`", problem):
        return f"{f'{key}.{found[1]}'.lstrip('.')} is missing. Allowed: {_allowed(fields[found[1]])}."
    if problem.startswith(("Expected", "Invalid", "Number", "Integer")):
        return f"{key.lstrip('.')} = {data!r} is not allowed. Allowed: {_allowed(info)}."
    return f"{key.lstrip('.')}: {problem}.".lstrip(": ")
