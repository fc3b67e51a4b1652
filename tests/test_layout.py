"""The package keeps its shape: imports point one way, and each module keeps its underscored names to itself."""

import ast
import graphlib
from collections import defaultdict
from pathlib import Path

import saelib
from saelib.messages.sentences import SENTENCES
from saelib.studies.papers import CHAPTERS

PACKAGE = Path(saelib.__file__).parent
# A module may import from its own layer and from those before it.
LAYERS = [
    "saelib._version",
    "saelib.environment",
    "saelib.messages",
    "saelib.tables",
    "saelib.models.core",
    "saelib.models",
    "saelib.simulate",
    "saelib",
    "saelib.places",
    "saelib.show",
    "saelib.studies.problems",
    "saelib.studies.papers",
    "saelib.studies.cases",
    "saelib.studies.keys",
    "saelib.studies.data",
    "saelib.studies.survey",
    "saelib.studies.facts",
    "saelib.studies.plan",
    "saelib.studies.earlier_methods",
    "saelib.studies.study",
    "saelib.studies.checks",
    "saelib.studies.preparation",
    "saelib.studies.loading",
    "saelib.studies.methods",
    "saelib.studies.regencies",
    "saelib.studies.estimates",
    "saelib.studies.survey_comparison",
    "saelib.studies.rules",
    "saelib.studies",
    "saelib.report",
    "saelib.course",
    "saelib.form",
    "saelib.command",
    "saelib.earlier_releases",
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
                if node.module in TREES and alias.name != "__version__":
                    yield inner if inner in TREES else node.module


def layer(module):
    while module not in LAYERS:
        module = module.rpartition(".")[0]
    return LAYERS.index(module)


def test_every_module_has_a_layer_and_imports_point_one_way():
    assert [name for name in TREES if LAYERS[layer(name)] == "saelib"] == ["saelib"]
    assert "saelib.tables.checks" in imports("saelib.models.direct")
    assert [(name, other) for name in TREES for other in imports(name) if layer(other) > layer(name)] == []


def test_only_public_names_hand_on_to_a_later_layer():
    """They import by name when they are used, which the test above cannot see."""
    by_name = {
        module
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and node.value in TREES and layer(node.value) > layer(module)
    }
    assert by_name == {"saelib.studies", "saelib.studies.estimates", "saelib.studies.earlier_methods"}


def test_no_modules_import_each_other_in_a_ring():
    order = graphlib.TopologicalSorter({name: set(imports(name)) for name in TREES}).static_order()
    assert len(list(order)) == len(TREES)


def private(name):
    return name.startswith("_") and not name.endswith("_")


def package(module):
    return ".".join(module.split(".")[:2])


FIELDS = defaultdict(set)
for name, tree in TREES.items():
    FIELDS[package(name)] |= {ast.unparse(node.target) for node in ast.walk(tree) if isinstance(node, ast.AnnAssign)}


def test_no_module_reaches_for_anothers_underscored_names():
    of_python = {"_replace", "_fields", "_field_defaults", "_asdict"}
    reached = []
    for module, tree in TREES.items():
        nodes = list(ast.walk(tree))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef)}
        own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
        own |= {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)}
        used = {node.attr for node in nodes if isinstance(node, ast.Attribute)} - own - of_python
        for node in nodes:
            if isinstance(node, ast.ImportFrom):
                used |= {alias.name for alias in node.names if f"{node.module}.{alias.name}" not in TREES}
        reached += [(module, name) for name in used if private(name)]
        if module not in ("saelib", "saelib.__main__"):
            reached += [(module, other) for other in imports(module) if private(other.rpartition(".")[2])]
        given = {node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg and private(node.arg)}
        reached += [(module, name) for name in given if name not in FIELDS[package(module)]]
    assert reached == []


def test_every_finding_has_a_sentence_and_every_sentence_is_used():
    named, texts = set(), set()
    for module, tree in TREES.items():
        for node in ast.walk(tree) if module != "saelib.messages.sentences" else ():
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                texts.add(node.value)
            called = getattr(getattr(node, "func", None), "id", None) or getattr(
                getattr(node, "func", None), "attr", ""
            )
            if called in ("remark", "caution", "question", "note") and isinstance(node.args[0], ast.Constant):
                named.add(node.args[0].value)
    assert len(named) > 50
    assert named - set(SENTENCES) == set()
    composed = ("total-by-", "maybe-total-by-", "lonely-psu-")
    assert [
        kind for kind in SENTENCES if kind.removesuffix("-despite") not in texts and not kind.startswith(composed)
    ] == []


def test_no_code_asks_for_a_chapter_by_its_name():
    asking = [
        (module, node.lineno)
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare)
        and any(isinstance(part, ast.Constant) and part.value in CHAPTERS for part in ast.walk(node))
    ]
    assert asking == []


def test_editors_see_the_same_public_names_as_programs():
    (block,) = (node for node in TREES["saelib"].body if isinstance(node, ast.If))
    declared = {alias.name for node in block.body for alias in node.names}
    assert declared | {"__version__"} == set(saelib.__all__)
    assert all(getattr(saelib, name) for name in saelib.__all__)
