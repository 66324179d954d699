import pytest
import yaml

from mupmp_planner.ros.parameter_files import as_values, file_text, read_values
from mupmp_planner.warehouse import InputError

ADVICE = "{ros__parameters: {advice_only: true}}"
OTHER = "{ros__parameters: {idle_delay: 1}}"


def values(tmp_path, text, namespace):
    (file := tmp_path / "p.yaml").write_text(text)
    found = read_values(file, namespace, "mupmp_planner")
    return yaml.safe_load(file_text(found))["/**"]["ros__parameters"]


@pytest.mark.parametrize("namespace", ["", "hall", "/site/hall"])
@pytest.mark.parametrize("key", ["mupmp_planner", "/mupmp_planner", "/**", "/**/mupmp_planner"])
def test_a_section_for_the_node_reaches_it_in_any_namespace(tmp_path, key, namespace):
    text = f"{key}: {ADVICE}\n/other_node: {OTHER}"
    assert values(tmp_path, text, namespace) == {"advice_only": True}


def test_each_hall_has_its_own_section(tmp_path):
    text = f"a: {{mupmp_planner: {ADVICE}}}\n/b/mupmp_planner: {OTHER}\nmupmp_planner: {ADVICE}"
    assert values(tmp_path, text, "a") == {"advice_only": True}
    assert values(tmp_path, text, "b") == {"idle_delay": 1}


@pytest.mark.parametrize(
    ("text", "namespace", "cause"),
    [
        (f"/a/mupmp_planner: {ADVICE}", "b", "advice_only under '/a/mupmp_planner' would not"),
        (f"/a/mupmp_planner: {OTHER}", "", "would not reach the node /mupmp_planner"),
        (f"/*/mupmp_planner: {ADVICE}", "a/b", "would not reach"),
        (f"planner: {ADVICE}\n/**: {OTHER}", "", "advice_only under '/planner'"),
        (f"planner: {ADVICE}\n/**: {{ros__parameters: {{advice_only: no}}}}", "", "'/planner'"),
        ("advice_only: true", "", "line 1: a parameter must stand under"),
        ("mupmp_planner: {ros_parameters: {advice_only: true}}", "", "must stand under"),
        ("a: [", "", "p.yaml"),
    ],
)
def test_values_that_would_be_lost_are_refused(tmp_path, text, namespace, cause):
    with pytest.raises(InputError, match=cause):
        values(tmp_path, text, namespace)


def test_values_keep_their_spelling_and_text_stays_text(tmp_path):
    (file := tmp_path / "p.yaml").write_text("/**: {ros__parameters: {a: 1e6, b: {c: '7'}}}")
    text = file_text(read_values(file, "", "any") | as_values({"d": "1e6", "e": 2}))
    assert [line.strip() for line in text.splitlines()[2:]] == [
        *("a: 1e6", "b.c: '7'", 'd: "1e6"', "e: 2")
    ]
