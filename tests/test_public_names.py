"""What each package exports, and that the experiments and the examples need nothing else."""

import ast
import importlib
import pkgutil
from pathlib import Path

import pytest

import afjax

ROOT = Path(__file__).parents[1]
STUBS = sorted(ROOT.glob("afjax/**/__init__.pyi"))
PUBLIC = ["afjax.config", *(".".join(stub.parent.relative_to(ROOT).parts) for stub in STUBS)]
SCRIPTS = sorted([*ROOT.glob("examples/*.py"), *ROOT.glob("experiments/**/*.py")])


@pytest.mark.parametrize("name", PUBLIC)
def test_every_export_exists_and_no_submodule_can_hide_one(name):
    package, imported = importlib.import_module(name), {}
    exec(f"from {name} import *", imported)
    assert package.__all__ and set(package.__all__) == imported.keys() - {"__builtins__"}
    submodules = {module.name for module in pkgutil.iter_modules(getattr(package, "__path__", []))}
    assert not submodules.intersection(package.__all__)


@pytest.mark.parametrize("name", [name for name in PUBLIC if name != "afjax"])
def test_the_manual_lists_every_part(name):
    manual = (ROOT / "docs/research.md").read_text("utf-8")
    assert [part for part in importlib.import_module(name).__all__ if f"`{part}`" not in manual] == []


def private_names(source):
    """import-linter sees modules, but neither names nor attributes."""
    modules, used = {"afjax": afjax}, []
    nodes = list(ast.walk(ast.parse(source)))
    for node in nodes:
        if isinstance(node, ast.Import):
            used += [(afjax, each.name[6:]) for each in node.names if each.name.startswith("afjax.")]
        elif isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "afjax":
            for each in node.names:
                if (path := f"{node.module}.{each.name}") in PUBLIC:
                    modules[each.asname or each.name] = importlib.import_module(path)
                else:
                    used.append((importlib.import_module(node.module), each.name))
    for node in nodes:
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in modules:
            used.append((modules[node.value.id], node.attr))
    return {
        f"{module.__name__}.{name}"
        for module, name in used
        if f"{module.__name__}.{name}" not in PUBLIC and name not in getattr(module, "__all__", ())
    }


def test_scripts_use_public_names_only():
    assert {
        script.name: names for script in SCRIPTS if (names := private_names(script.read_text("utf-8")))
    } == {}


def test_a_private_name_is_noticed():
    source = "import afjax.io.text; from afjax import training; from afjax.hmm import paths; training.steps"
    assert private_names(source) == {"afjax.io.text", "afjax.hmm.paths", "afjax.training.steps"}
