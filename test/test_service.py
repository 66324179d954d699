"""The systemd unit and the alert rules, by their own programs where those are installed."""

import re
import shutil
import subprocess

import pytest
import yaml
from ros_support import ROOT

UNIT, ALERTS = ROOT / "config/mupmp.service", ROOT / "config/alerts.yaml"


@pytest.mark.parametrize(
    "command", [("systemd-analyze", "verify", UNIT), ("promtool", "check", "rules", ALERTS)]
)
def test_the_file_is_accepted(command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and command[-1].name not in done.stderr, done.stderr


def test_the_manual_says_what_to_do_for_each_alert():
    (group,) = yaml.safe_load(ALERTS.read_text())["groups"]
    listed = re.findall(r"^\| `(Mupmp\w+)` \|", (ROOT / "docs/operations.md").read_text(), re.M)
    assert listed == [rule["alert"] for rule in group["rules"]]
