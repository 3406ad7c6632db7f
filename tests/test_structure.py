"""The parts of dtomo keep to themselves."""

import ast
from pathlib import Path

SOURCE = Path(__file__).parents[1] / "src/dtomo"
# A module belongs to the longest of these names that its own begins with.
LAYERS = [
    "_core _weights errors _support noise calibration geometry projections prior",
    "lattice.consistency lattice.orders scans grey lattice.measuring sizes result metrics",
    "phantoms methods",
    "pipeline lattice analysis checking components planning reconstruction solver volume",
    "io plot suites learning cli __main__",
]
ORDER = " ".join(LAYERS).split()


def modules():
    for path in SOURCE.rglob("*.py"):
        yield ".".join(path.relative_to(SOURCE).with_suffix("").parts), ast.parse(path.read_text())


def layer(module):
    names = [name for name in ORDER if f"{module}.".startswith(f"{name}.")]
    return ORDER.index(max(names, key=len))


def test_imports_point_one_way():
    for own, tree in modules():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("dtomo"):
                for each in node.names:
                    name = f"{node.module}.{each.name}".removeprefix("dtomo.")
                    assert layer(name) <= layer(own), f"{own} imports {name}"


def test_no_part_uses_the_private_names_of_another():
    defined, used = set(), set()
    for module, tree in modules():
        own = module.split(".")[0]
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                defined.add((own, node.name))
            elif isinstance(node, ast.Name | ast.Attribute):
                name = node.id if isinstance(node, ast.Name) else node.attr
                if isinstance(node.ctx, ast.Store):
                    defined.add((own, name))
                elif isinstance(node, ast.Attribute):
                    used.add((own, name))
            elif isinstance(node, ast.ImportFrom) and node.module.startswith("dtomo."):
                used |= {(own, each.name) for each in node.names}
    private = {name for _, name in defined if name.startswith("_") and not name.endswith("__")}
    assert {(own, name) for own, name in used - defined if name in private} == set()
