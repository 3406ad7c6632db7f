"""The installed dtomo's interface. `python -m tests.support.interface` prints it for a release."""

import dataclasses
import inspect
import json

import dtomo
from dtomo import cli


def parameters(function):
    """Each as its name, its kind, and its default or None."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        [each.name, each.kind.name, None if each.default is each.empty else shown(each.default)]
        for each in found
    ]


def shown(value):
    return getattr(value, "__name__", None) or repr(value)


def names():
    found, waiting = {}, [("dtomo", dtomo)]
    while waiting:
        path, item = waiting.pop()
        found[path] = parameters(item) if callable(item) else []
        if inspect.ismodule(item):
            waiting += [(f"{path}.{name}", getattr(item, name)) for name in item.__all__]
        elif inspect.isclass(item) and path.count(".") < 3:
            fields = dataclasses.fields(item) if dataclasses.is_dataclass(item) else []
            own = [kind for kind in item.__mro__ if kind.__module__.startswith("dtomo")]
            members = {each.name for each in fields}.union(*map(vars, own))
            waiting += [
                (f"{path}.{name}", getattr(item, name, None))
                for name in members
                if not name.startswith("_")
            ]
    return dict(sorted(found.items()))


def flags():
    found = {}
    for name in cli._COMMANDS:
        for place, each in enumerate(cli._command(name).params):
            default = None if each.required else each.default
            for flag in each.opts if each.param_type_name == "option" else [f"argument {place}"]:
                found[f"{name} {flag}"] = [each.required, each.nargs, str(default)]
    return found


if __name__ == "__main__":
    lines = (
        f"{json.dumps(key)}: {json.dumps(value)}" for key, value in (names() | flags()).items()
    )
    print("{\n" + ",\n".join(lines) + "\n}")
