import argparse
import importlib
from pathlib import Path

import pytest
import yaml

from mupmp_planner.cli import COMMANDS

RELEASED = yaml.safe_load(Path(__file__).with_name("released_flags.yaml").read_text())


@pytest.mark.parametrize("command", RELEASED)
def test_a_released_flag_keeps_its_names_its_value_and_its_choices(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"mupmp_planner.commands.{command}").add_arguments(parser)
    flags = {name: action for action in parser._actions for name in action.option_strings}
    positional = [action for action in parser._actions if not action.option_strings]
    assert command in COMMANDS
    assert len(positional) == sum(not line.startswith("-") for line in RELEASED[command])
    for line in (line for line in RELEASED[command] if line.startswith("-")):
        words, _, choices = line.partition(" {")
        (action,) = {flags[name] for name in words.split() if name != "VALUE"}
        assert (action.nargs != 0) == words.endswith("VALUE") and not action.required, line
        assert not choices or set(choices[:-1].split(",")) <= set(map(str, action.choices)), line
