"""Make build/tree/rarely, the package as it is imported, out of links to the source folders.

mypy, import-linter and editors cannot follow the folder mapping in pyproject.toml.
"""

import shutil
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    folders = project["tool"]["setuptools"]["package-dir"]
    package = ROOT / "build" / "tree" / "rarely"
    shutil.rmtree(package, ignore_errors=True)
    package.mkdir(parents=True)
    for entry in (ROOT / folders.pop("rarely")).iterdir():
        if entry.name != "__pycache__":
            (package / entry.name).symlink_to(entry)
    for name, folder in folders.items():
        (package / name.removeprefix("rarely.")).symlink_to(ROOT / folder)


if __name__ == "__main__":
    main()
