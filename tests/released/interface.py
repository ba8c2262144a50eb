"""Describes the public interface as plain data, and says where one description breaks another."""

import argparse
import dataclasses
import inspect
import pkgutil

# In the order of the values of `inspect.Parameter.kind`.
_KINDS = ("position", "either", "*", "keyword", "**")
_POSITIONAL, _VARIADIC = ("position", "either"), ("*", "**")


def parameters(function):
    """The name, kind and default of each parameter. The default is None if there is none."""
    return [
        [p.name, _KINDS[p.kind], None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def signature_breaks(old, new):
    """The ways in which a call written for the parameters `old` could go wrong with `new`."""
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
            continue
        new_place, new_kind, new_default = now.pop(name)
        if new_kind != kind and (new_kind != "either" or kind in _VARIADIC):
            yield f"{name} is passed in another way"
        elif kind in _POSITIONAL and new_place != place:
            yield f"{name} has moved"
        if default is not None and new_default != default:
            yield f"{name} has another default"
    for name, (_, kind, default) in now.items():
        if default is None and kind not in _VARIADIC:
            yield f"{name} is new and required"


def members(cls):
    """The public fields, properties and methods of a class, less those of other packages."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("sparsessn")]
    names = {name for base in own for name in vars(base)} | set(getattr(cls, "__members__", ()))
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return sorted(name for name in names if not name.startswith("_"))


def commands(parser=None, words="sparsessn"):
    """For each command, its arguments: a flag by each spelling, and the others by position."""
    if parser is None:
        cli = pkgutil.resolve_name("sparsessn.cli")
        parser = cli._parser(cli._COMMANDS)
    found, position = {words: {}}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                found |= commands(subparser, f"{words} {name}")
            continue
        position += not action.option_strings
        for spelling in action.option_strings or [f"argument {position}"]:
            traits = {
                "nargs": action.nargs,
                "type": getattr(action.type, "__name__", None),
                "default": None if action.default == argparse.SUPPRESS else action.default,
                "required": action.required or None,
                "choices": action.choices and list(action.choices),
            }
            found[words][spelling] = {k: v for k, v in traits.items() if v is not None}
    return found


def command_breaks(old, new):
    """The ways in which a command line written for the arguments `old` could go wrong."""
    for name, was in old.items():
        if (now := new.get(name)) is None:
            yield f"{name} is gone"
            continue
        changed = (key for key in ("nargs", "type", "default") if now.get(key) != was.get(key))
        yield from (f"{name} has another {key}" for key in changed)
        if "choices" in now and not set(was.get("choices", [None])) <= set(now["choices"]):
            yield f"{name} has lost a choice"
    for name, now in new.items():
        if now.get("required") and not old.get(name, {}).get("required"):
            yield f"{name} is newly required"
