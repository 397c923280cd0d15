"""The notices that the wheel must hold."""

import subprocess
from importlib.metadata import distribution


def test_the_wheel_holds_the_licences_that_its_program_prints():
    wheel = distribution("birkhoff-chaos")
    names = wheel.metadata.get_all("License-File")
    assert sorted(names) == ["LICENSE", "THIRD-PARTY-NOTICES.txt"]
    printed = subprocess.check_output(["birkhoff", "licenses"], encoding="utf-8")
    for name in names:
        assert wheel.read_text(f"licenses/{name}").strip() in printed
