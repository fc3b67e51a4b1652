"""Install saelib outside the checkout, from a wheel and from a git URL, and use it: python scripts/check_install.py

Each install runs every chapter's example and builds the book. The git URL installs the last commit, not the work tree.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from saelib.studies._notebooks.rerun import OUTPUTS
from saelib.studies._project import CHAPTERS

ROOT = Path(__file__).resolve().parents[1]
UV = [sys.executable, "-m", "uv", "--quiet"]


def check(requirement: str, folder: Path) -> None:
    def call(*command: str | Path) -> None:
        subprocess.run(command, cwd=folder, check=True)

    folder.mkdir()
    programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    call(*UV, "venv", "--python", sys.executable, "env")
    call(*UV, "pip", "install", "--python", "env", "--compile-bytecode", "-c", ROOT / "requirements.txt", requirement)
    for chapter in CHAPTERS:
        call(programs / "saelib", "new", chapter, "--chapter", chapter)
    call(programs / "saelib", "run", *(f"{chapter}/study.yml" for chapter in CHAPTERS), "--out", "results")
    call(programs / "saelib", "build")
    expected = [folder / "results" / chapter / name for chapter in CHAPTERS for name in OUTPUTS]
    expected += [folder / "_build" / "html" / f"{chapter}.html" for chapter in CHAPTERS]
    if missing := [path for path in expected if not path.is_file()]:
        sys.exit(f"Installed from {requirement}, but these were not written: {missing}")
    print(f"Works when installed from {requirement}")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        subprocess.run([*UV, "build", "--wheel", "--out-dir", scratch, ROOT], check=True)
        check(str(next(scratch.glob("*.whl"))), scratch / "from-wheel")
        check(f"saelib @ git+{ROOT.as_uri()}", scratch / "from-git")


if __name__ == "__main__":
    main()
