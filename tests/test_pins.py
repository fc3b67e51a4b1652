"""The pins keep their promise."""

import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import saelib
from saelib.studies.cases import ROOT


@pytest.mark.parametrize("python", ["3.11", "3.14"])
@pytest.mark.parametrize(
    ("system", "machine"), [("linux", "x86_64"), ("win32", "AMD64"), ("darwin", "arm64"), ("darwin", "x86_64")]
)
def test_every_range_in_pyproject_has_a_pin_inside_it(system, machine, python):
    computer = {"sys_platform": system, "platform_machine": machine, "python_full_version": f"{python}.0"}

    def applies(requirement):
        return requirement.marker is None or requirement.marker.evaluate(computer)

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = [Requirement(line) for line in (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()]
    assert all(str(pin.specifier).startswith("==") for pin in pins)
    versions = {canonicalize_name(pin.name): str(pin.specifier)[2:] for pin in filter(applies, pins)}
    for wanted in filter(applies, map(Requirement, project["dependencies"] + project["optional-dependencies"]["dev"])):
        assert versions[canonicalize_name(wanted.name)] in wanted.specifier, wanted


def test_the_citation_file_has_this_version():
    assert f"version: {saelib.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
