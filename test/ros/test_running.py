"""Which Fast DDS profile file a node runs with."""

import sys

import pytest

from mupmp_planner.ros import FAST_DDS_PROFILES, PROFILES_VARIABLE

IN_FOLDER = "DEFAULT_FASTRTPS_PROFILES.xml"
NODE = f"""
import os, sys, rclpy
from mupmp_planner.ros.running import run_node

def make_node():
    rclpy.create_node("probe")
    print("profiles:", os.environ.get({PROFILES_VARIABLE!r}))
    sys.exit()

run_node(make_node)
"""


@pytest.mark.parametrize(
    ("file", "variables", "is_read", "named"),
    [
        ("site.xml", {}, False, FAST_DDS_PROFILES),
        ("site.xml", {PROFILES_VARIABLE: ""}, False, FAST_DDS_PROFILES),
        ("site.xml", {PROFILES_VARIABLE: "site.xml"}, True, "site.xml"),
        ("site.xml", {"FASTDDS_DEFAULT_PROFILES_FILE": "site.xml"}, False, FAST_DDS_PROFILES),
        (IN_FOLDER, {}, True, None),
        (IN_FOLDER, {"SKIP_DEFAULT_XML_FILE": "1"}, False, FAST_DDS_PROFILES),
    ],
)
def test_a_node_has_our_profiles_unless_fast_dds_reads_the_sites(
    ros, tmp_path, monkeypatch, file, variables, is_read, named
):
    # Fast DDS complains of the unknown element, which shows that it has read the file.
    (tmp_path / file).write_text("<profiles><of_the_site/></profiles>")
    monkeypatch.chdir(tmp_path)
    for name in (PROFILES_VARIABLE, "SKIP_DEFAULT_XML_FILE"):
        monkeypatch.delenv(name)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    node = ros.run(sys.executable, "-c", NODE)
    assert node.wait() == 0 and f"profiles: {named}\n" in node.output
    assert ("of_the_site" in node.output) == is_read
