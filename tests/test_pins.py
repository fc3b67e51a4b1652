"""The pins keep their promise."""

import tomllib

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from saelib.studies._project import ROOT


def test_every_range_in_pyproject_has_a_pin_inside_it():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = [Requirement(line) for line in (ROOT / "requirements.txt").read_text(encoding="utf-8").splitlines()]
    assert all(str(pin.specifier).startswith("==") for pin in pins)
    versions = {canonicalize_name(pin.name): str(pin.specifier)[2:] for pin in pins}
    for wanted in map(Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]):
        assert versions[canonicalize_name(wanted.name)] in wanted.specifier, wanted
