"""The package keeps its shape: imports point one way, and each module keeps its underscored names to itself."""

import ast
import graphlib
from pathlib import Path

import saelib
from saelib._messages.sentences import SENTENCES

PACKAGE = Path(saelib.__file__).parent
# A module may import from its own layer and from those before it.
LAYERS = [
    "saelib._version",
    "saelib._messages",
    "saelib._tables",
    "saelib._methods",
    "saelib.simulate",
    "saelib",
    "saelib.show",
    "saelib.studies._project",
    "saelib.studies._study",
    "saelib.studies._results",
    "saelib.studies._notebooks",
    "saelib.studies._book",
    "saelib.studies._classroom",
    "saelib.studies",
    "saelib.studies._cli",
    "saelib.__main__",
]
TREES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in PACKAGE.rglob("*.py")
}


def imports(module):
    """The modules of saelib that one imports, even inside a function or for types alone."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in TREES)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                if node.module in TREES:
                    yield inner if inner in TREES else node.module


def layer(module):
    while module not in LAYERS:
        module = module.rpartition(".")[0]
    return LAYERS.index(module)


def test_every_module_has_a_layer_and_imports_point_one_way():
    assert [name for name in TREES if LAYERS[layer(name)] in ("saelib", "saelib.studies")] in (
        ["saelib", "saelib.studies"],
        ["saelib.studies", "saelib"],
    )
    assert "saelib._tables.checks" in imports("saelib._methods.direct")
    assert [(name, other) for name in TREES for other in imports(name) if layer(other) > layer(name)] == []


def test_no_modules_import_each_other_in_a_ring():
    order = graphlib.TopologicalSorter({name: set(imports(name)) for name in TREES}).static_order()
    assert len(list(order)) == len(TREES)


def private(name):
    return name.startswith("_") and not name.endswith("_")


def test_no_module_reaches_for_anothers_underscored_names():
    of_python = {"_replace", "_fields", "_field_defaults", "_asdict"}
    reached = []
    for module, tree in TREES.items():
        nodes = list(ast.walk(tree))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
        own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
        own |= {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)}
        used = {node.attr for node in nodes if isinstance(node, ast.Attribute)} - own - of_python
        for node in nodes:
            if isinstance(node, ast.ImportFrom):
                used |= {alias.name for alias in node.names if f"{node.module}.{alias.name}" not in TREES}
        reached += [(module, name) for name in used if private(name)]
    assert reached == []


def test_every_finding_has_a_sentence_and_every_sentence_is_used():
    named, texts = set(), set()
    for module, tree in TREES.items():
        for node in ast.walk(tree) if module != "saelib._messages.sentences" else ():
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                texts.add(node.value)
            called = getattr(getattr(node, "func", None), "id", None) or getattr(
                getattr(node, "func", None), "attr", ""
            )
            if called in ("remark", "caution", "note") and isinstance(node.args[0], ast.Constant):
                named.add(node.args[0].value)
    assert len(named) > 50
    assert named - set(SENTENCES) == set()
    composed = ("total-by-", "maybe-total-by-", "lonely-psu-")
    assert [
        kind for kind in SENTENCES if kind.removesuffix("-despite") not in texts and not kind.startswith(composed)
    ] == []
