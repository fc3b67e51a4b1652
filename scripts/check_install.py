"""Install saelib outside the checkout, from a wheel and from a git URL, and use it: python scripts/check_install.py

Each install runs every chapter's example and builds the book. The git URL installs the last commit, not the work tree.
Then the oldest versions that pyproject.toml allows are tried, and the pins are checked for wheels on other computers.
"""

import itertools
import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from saelib.report.folders import OUTPUTS
from saelib.studies.papers import CHAPTERS

ROOT = Path(__file__).resolve().parents[1]
UV = [sys.executable, "-m", "uv", "--quiet"]
PYTHONS = ("3.11", "3.12", "3.13", "3.14")  # as the README says
PLATFORMS = ("x86_64-pc-windows-msvc", "aarch64-apple-darwin", "x86_64-apple-darwin", "x86_64-manylinux_2_28")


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
    expected += [folder / "_build" / "html" / code / f"{name}.html" for name in CHAPTERS for code in ("", "id")]
    if missing := [path for path in expected if not path.is_file()]:
        sys.exit(f"Installed from {requirement}, but these were not written: {missing}")
    print(f"Works when installed from {requirement}")


def check_floors(wheel: Path, folder: Path) -> None:
    folder.mkdir()
    python = folder / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    floors = [*project["dependencies"], "pytest>=9", "openpyxl>=3.1"]
    tests = [ROOT / "tests" / name for name in ("tables", "models/test_reference.py")]
    for command in [
        [*UV, "venv", "--python", sys.executable, "env"],
        [*UV, "pip", "install", "--python", "env", "--resolution", "lowest-direct", wheel, *floors],
        [python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests],
        [python, "-m", "saelib", "new", "draft", "--from", ROOT / "data" / "received" / "*"],
        [python, "-m", "saelib", "run", "draft", "--out", "results", "--language", "id"],
    ]:
        subprocess.run(command, cwd=folder, check=True)
    print("Works with the oldest versions allowed")


def check_wheels() -> None:
    """Without a wheel, pip would need a compiler. sphinx-mathjax-offline has none, but is pure Python."""
    only_wheels = ["--only-binary", ":all:", "--no-binary", "sphinx-mathjax-offline"]
    for platform, version in itertools.product(PLATFORMS, PYTHONS):
        target = ["--python-platform", platform, "--python-version", version]
        command = [*UV, "pip", "compile", ROOT / "requirements.txt", *target, *only_wheels]
        variables = os.environ | {"MACOSX_DEPLOYMENT_TARGET": "14.0"}
        if subprocess.run(command, env=variables, stdout=subprocess.DEVNULL).returncode:
            sys.exit(f"A pin has no wheel for Python {version} on {platform}")
    print("Every pin has a wheel wherever the README says that it installs")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        subprocess.run([*UV, "build", "--wheel", "--out-dir", scratch, ROOT], check=True)
        check(str(next(scratch.glob("*.whl"))), scratch / "from-wheel")
        check(f"saelib @ git+{ROOT.as_uri()}", scratch / "from-git")
        check_floors(next(scratch.glob("*.whl")), scratch / "floors")
    check_wheels()


if __name__ == "__main__":
    main()
