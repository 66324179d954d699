import math
import os
from pathlib import PurePosixPath

import pytest
from ros_support import need_ros

need_ros()

import rclpy
from rclpy.parameter import Parameter

from mupmp_planner.ros.parameters import declare, read_parameter_file
from mupmp_planner.warehouse import InputError

ADVICE = "{ros__parameters: {advice_only: true}}"
OTHER = "{ros__parameters: {idle_delay: 1}}"


def node_with(ros, **values):
    overrides = [Parameter(name, value=value) for name, value in values.items()]
    node = rclpy.create_node("configured", context=ros.context, parameter_overrides=overrides)
    ros.executor.add_node(node)
    return node


def test_a_parameter_is_described_and_takes_a_whole_number_for_a_float(ros):
    node = node_with(ros, speed=2)
    value = declare(node, "speed", 1.0, "m/s", minimum=0.1, read_only=False)
    assert (value, type(value)) == (2.0, float)
    assert node.describe_parameter("speed").description == "m/s"
    changes = [Parameter("speed", value=new) for new in (0.0, "fast", 3.0)]
    assert [result.successful for result in node.set_parameters(changes)] == [False, False, True]
    assert declare(node, "robots", ["a"], "names") == ["a"]
    assert not node.set_parameters([Parameter("robots", value=["b"])])[0].successful


def test_a_bad_value_is_refused_with_its_cause(ros):
    cases = {
        "low": (-1, 2, {"minimum": 0, "maximum": 9}, "at least 0 and at most 9, not -1"),
        "nan": (math.nan, 1.0, {}, "finite, not nan"),
        "flag": (True, 1, {}, "a whole number, not True"),
        "serial": (7, "", {}, "text"),
        "names": ([1], ["a"], {}, "a list of texts"),
    }
    node = node_with(ros, **{name: case[0] for name, case in cases.items()})
    for name, (_, default, limits, cause) in cases.items():
        with pytest.raises(InputError, match=f"parameter {name}: must be {cause}"):
            declare(node, name, default, "", **limits)


def values(tmp_path, text, namespace):
    (file := tmp_path / "p.yaml").write_text(text)
    node = PurePosixPath("/", namespace, "mupmp_planner")
    found = read_parameter_file(file, node, ["advice_only"])
    del found["start_type_description_service"]  # which rclpy gives to every node
    return found


@pytest.mark.parametrize("namespace", ["", "hall", "/site/hall"])
@pytest.mark.parametrize("key", ["mupmp_planner", "/mupmp_planner", "/**", "/**/mupmp_planner"])
def test_a_section_for_the_node_reaches_it_in_any_namespace(tmp_path, key, namespace):
    text = f"{key}: {ADVICE}\n/other_node: {OTHER}"
    assert values(tmp_path, text, namespace) == {"advice_only": True}


def test_each_hall_has_its_own_section(tmp_path):
    text = f"a: {{mupmp_planner: {ADVICE}}}\n/b/mupmp_planner: {OTHER}\nmupmp_planner: {ADVICE}"
    assert values(tmp_path, text, "a") == {"advice_only": True}
    assert values(tmp_path, text, "b") == {"idle_delay": 1}


def test_a_later_section_overrides_an_earlier_and_a_repeated_one_adds_to_it(tmp_path):
    text = "/**: {ros__parameters: {advice_only: false}}\n"
    text += f"mupmp_planner: {ADVICE}\nmupmp_planner: {OTHER}"
    assert values(tmp_path, text, "a") == {"advice_only": True, "idle_delay": 1}


@pytest.mark.parametrize(
    ("text", "namespace", "cause"),
    [
        (f"/a/mupmp_planner: {ADVICE}", "b", "advice_only under '/a/mupmp_planner' would not"),
        (f"/a/mupmp_planner: {OTHER}", "", "would not reach the node /mupmp_planner"),
        (f"/*/mupmp_planner: {ADVICE}", "a/b", "would not reach"),
        (f"planner: {ADVICE}\n/**: {OTHER}", "", "advice_only under '/planner'"),
        (f"planner: {ADVICE}\n/**: {{ros__parameters: {{advice_only: no}}}}", "", "'/planner'"),
        ("advice_only: true", "", "p.yaml: .* before ros__parameters at line 1$"),
        ("mupmp_planner: {ros_parameters: {advice_only: true}}", "", "before ros__parameters"),
        ("mupmp_planner:\n  ros__parameters:\n#   speed: 1", "", "has no parameters"),
        ("a: [", "", "p.yaml"),
    ],
)
def test_values_that_would_be_lost_are_refused(tmp_path, text, namespace, cause):
    with pytest.raises(InputError, match=cause):
        values(tmp_path, text, namespace)


def test_values_have_the_types_that_ros_gives_them_and_the_environment_is_kept(tmp_path):
    environment = dict(os.environ)
    text = "\ufeff/**: {ros__parameters: {a: 1e6, b: {c: '7'}, use_sim_time: false}}\r\n"
    assert values(tmp_path, text, "") == {"a": 1e6, "b.c": "7", "use_sim_time": False}
    assert values(tmp_path, "# nothing yet\n", "") == {}
    assert os.environ == environment
