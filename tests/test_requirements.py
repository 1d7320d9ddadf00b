"""The oldest versions that are tested are the oldest that an installation may get."""

import re
import tomllib

from packaging.requirements import Requirement
from packaging.version import Version
from project import ROOT


def test_the_lowest_pins_are_the_lower_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    lowest = (ROOT / "requirements" / "lowest.txt").read_text("utf-8")
    pins = dict(re.findall(r"^(\S+)==(\S+)", lowest, re.MULTILINE))
    for line in project["project"]["dependencies"] + project["dependency-groups"]["test"]:
        required = Requirement(line)
        (bound,) = (part.version for part in required.specifier if part.operator == ">=")
        assert Version(Version(pins[required.name]).base_version) == Version(bound), line
