"""The parts of dtomo keep to themselves."""

import ast
from pathlib import Path

SOURCE = Path(__file__).parents[1] / "src/dtomo"
LAYERS = [
    "_core _weights limits errors _checks _clock _sharing _processes _listing _files noise "
    "calibration materials known geometry projections _consistency orders scans result metrics",
    "phantoms methods",
    "correction advice _question counting analysis checking "
    "components planning reconstruction solver volume",
    "io plot suites cli __main__",
]


def modules():
    for path in SOURCE.rglob("*.py"):
        yield path.relative_to(SOURCE).parts[0].removesuffix(".py"), ast.parse(path.read_text())


def test_imports_point_one_way():
    order = " ".join(LAYERS).split()
    for own, tree in modules():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("dtomo"):
                for name in node.module.split(".")[1:2] or [each.name for each in node.names]:
                    assert order.index(name) <= order.index(own), f"{own} imports {name}"


def test_no_part_uses_the_private_names_of_another():
    defined, used = set(), set()
    for own, tree in modules():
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
