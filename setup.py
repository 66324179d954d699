"""For `pip install`: the planner and the `mupmp` command, without ROS. colcon uses CMake."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

ROOT = Path(__file__).parent
PACKAGE = ElementTree.parse(ROOT / "package.xml")


def requirements(name: str) -> list[str]:
    lines = (ROOT / "requirements" / name).read_text().splitlines()
    return [line for line in lines if line and not line.startswith("#")]


setup(
    name=PACKAGE.findtext("name"),
    version=PACKAGE.findtext("version"),
    description=PACKAGE.findtext("description"),
    license=PACKAGE.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=["mupmp_planner", "mupmp_planner.*"]),
    package_data={
        "mupmp_planner": [
            "py.typed",
            "examples/*",
            "ros/*.xml",
            "view/assets/*",
            "adapters/nav2/*.xml",
            "adapters/vda5050/*.js",
        ]
    },
    install_requires=requirements("planner.txt") + requirements("reports.txt"),
    extras_require={name: requirements(f"{name}.txt") for name in ("vda5050", "wms")},
    entry_points={"console_scripts": ["mupmp = mupmp_planner.cli:main"]},
)
