"""Fills the reference with every name in the `__all__` of dtomo and of its public modules."""

import inspect
from types import ModuleType

import dtomo


def entries(module: ModuleType) -> list[str]:
    items = {name: getattr(module, name) for name in module.__all__}
    lines = [f"## {module.__name__}", inspect.getdoc(module) or ""]
    lines += [
        f"::: {module.__name__}.{name}" for name in items if not inspect.ismodule(items[name])
    ]
    return lines + [
        line for each in filter(inspect.ismodule, items.values()) for line in entries(each)
    ]


def on_page_markdown(markdown: str, **_: object) -> str:
    return markdown.replace("<!-- public names -->", "\n\n".join(entries(dtomo)))
