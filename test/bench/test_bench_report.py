import pytest

from mupmp_planner.bench.report import Optimum, read_reference, report
from mupmp_planner.bench.runs import Results, Run
from mupmp_planner.warehouse import InputError


def name(seed, fill=0.8):
    return f"Size_4x4_Layout_2x2_fill_lvl_{fill}_seed_{seed}_max_p_5.json"


def run(instance, status, moves, distance, solver="auto", **more):
    return Run(instance, solver, 10, status, moves=moves, distance=distance, seconds=1, **more)


def squeezed(runs, reference=None):
    return " ".join(report(runs, reference).split())


def test_claims_that_the_reference_refutes_are_named():
    runs = [
        run(name(1), "optimal", 3, 9),
        run(name(2), "optimal", 3, 9, lanes_fixed=True),  # claims nothing about other lanes
        run(name(3), "feasible", 5, 9, moves_bound=4),
        run(name(4), "optimal", 3, 8),
        run(name(5, 0.9), "partial", 1, 1),
    ]
    text = squeezed(runs, {each.instance: Optimum(3, 8) for each in runs})
    assert "| Equal | 1 | | Worse | 3 | | Not sorted | 1 |" in text
    assert "| Worse while called optimal | 1 | | Bound above the reference | 1 |" in text
    assert f"refutes: - {name(1)}, auto - {name(3)}, auto ##" in text
    assert "| 4x4 | 2x2 | 5 | 4 / 3 | 0 / 0 |" in text


def test_astar_is_compared_with_what_cp_proves_on_the_same_lanes():
    runs = [
        run(name(seed), status, 2, distance, solver, lanes_fixed=True)
        for seed, longer in ((1, 10), (2, 15))
        for solver, status, distance in (("cp", "optimal", 10), ("astar", "feasible", longer))
    ]
    assert "| all | 2 | 1 | 0 | 1 | 50.0 % | 50.0 % | 5 (25.00 %) |" in squeezed(runs)


def test_container_stacks_are_compared_by_group(tmp_path):
    path = tmp_path / "optimum.csv"
    path.write_text("instance,fewest_moves\ndata3-4-1.dat,10\ndata3-4-2.dat,10\ndata3-4-3.dat,\n")
    runs = [run(f"data3-4-{n}.dat", "feasible", 9 + n, 0) for n in (1, 2, 3)]
    assert "| 3 x 4 | 3 | 3 | 0 | 2 | 1 | 1 (5.00 %) |" in squeezed(runs, read_reference(path))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,moves\na,1\n", "--reference-column instance=NAME"),
        ("instance,moves\na,-1\n", "line 2.*moves.*0 or more"),
        ("instance,moves\na,1\na,2\n", "line 3.*listed before"),
        ("instance;moves;distance\na;1;1,073\n", "line 2.*distance.*'1,073'"),
    ],
)
def test_a_bad_reference_is_refused(text, cause, tmp_path):
    (tmp_path / "optimum.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_reference(tmp_path / "optimum.csv")


def test_a_reference_is_read_as_a_spreadsheet_saves_it(tmp_path):
    text = "Optima\r\n\r\nName;Fewest moves;Distance\r\na;3;1,5\r\nb;NULL;\r\nTotal;3;\r\n"
    (path := tmp_path / "optimum.csv").write_text(text, "utf-8-sig")
    assert read_reference(path, {"instance": "Name"}) == {"a": Optimum(3, 1.5)}


def test_results_survive_a_restart_and_never_replace_another_file(tmp_path):
    path = tmp_path / "new" / "results.csv"
    made = run("a,b.json", "partial", 2, 3.5, reason='no "room"', peak_mb=71.5)
    Results(path).add(made)
    assert Results(path).get("a,b.json", "auto") == made
    path.write_text("my own notes")
    with pytest.raises(InputError, match="not the columns"):
        Results(path)
    assert path.read_text() == "my own notes"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (",2,", ",-2,", "moves"),
        (",3.5,", ",inf,", "distance"),
        (",3.5,", ",,", "must not be empty"),
        ("partial", "fine", "unknown status 'fine'"),
    ],
)
def test_a_bad_row_of_results_is_named(tmp_path, old, new, cause):
    path = tmp_path / "results.csv"
    Results(path).add(run("a.json", "partial", 2, 3.5))
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"line 2: .*{cause}"):
        Results(path)
