"""A hook for MkDocs, which adds a page for each package that has public names."""

import importlib
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]


def on_files(files, config):
    stubs = ROOT.glob("afjax/**/__init__.pyi")
    for name in sorted(["afjax.config", *(".".join(stub.parent.relative_to(ROOT).parts) for stub in stubs)]):
        package = importlib.import_module(name)
        members = "".join(f"::: {name}.{member}\n\n" for member in package.__all__)
        page = f"# {name}\n\n{package.__doc__}\n\n{members}"
        files.append(File.generated(config, f"{name}.md", content=page))
    return files
