import errno
from pathlib import Path

import pytest

import storeplace

FILES = "links.csv --nodes nodes.csv"


def fail_to_solve(monkeypatch, failure):
    def solve(*_, **__):
        raise failure

    monkeypatch.setattr(storeplace, "solve", solve)


@pytest.mark.parametrize(
    ("command_line", "expected"),
    [
        ("plan", 'See "storeplace plan --help".'),
        ("plam links.csv", "plam"),
        (f"plan {FILES} --querysize 1", "--query-size"),
        (f"plan {FILES} --query-size many", "--query-size"),
        (f"plan {FILES} --query-size -1", "negative"),
        (f"plan {FILES} --result-size nan", "--result-size"),
        (f"plan {FILES} --method fastest", "coverage"),
        ("plan absent.csv", "absent.csv"),
        ("plan links.csv", "--source-rate"),
        (f"evaluate {FILES}", "--storage"),
        (f"evaluate {FILES} --storage dessk", 'Did you mean "desk"?'),
    ],
)
def test_bad_input_exits_2_with_one_error(run, command_line, expected):
    outcome = run(command_line)
    assert (outcome.code, outcome.out) == (2, "")
    errors = [line for line in outcome.err.splitlines() if not line.startswith("note: ")]
    assert len(errors) == 1
    assert errors[0].startswith("error: ")
    assert expected in errors[0]


@pytest.mark.parametrize("target", ["plan.txt", "absent/plan.csv", "links.csv", "./nodes.csv"])
def test_a_bad_output_is_refused_before_solving(run, monkeypatch, target):
    fail_to_solve(monkeypatch, AssertionError("solved"))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    outcome = run(f"plan {FILES} -o {target}")
    assert outcome.code == 2
    assert outcome.err.startswith(f"error: {Path(target)}: ")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("failure", "expected"),
    [
        (KeyboardInterrupt(), "error: interrupted."),
        (MemoryError(), "error: out of memory."),
        (OSError(errno.ENOSPC, "No space left", "plan.csv"), "error: plan.csv: No space left."),
        (ZeroDivisionError("oops"), "error: unexpected ZeroDivisionError: oops."),
    ],
)
def test_other_failures_exit_1_and_write_nothing(run, monkeypatch, failure, expected):
    fail_to_solve(monkeypatch, failure)
    outcome = run(f"plan {FILES} -o plan.json")
    assert (outcome.code, outcome.out) == (1, "")
    assert outcome.err.splitlines()[-1].startswith(expected)
    assert not Path("plan.json").exists()


def test_reading_notes_survive_a_failure_to_solve(run, monkeypatch):
    Path("links.csv").write_text("from,to\nsensor,hub\nhub,desk\n")
    fail_to_solve(monkeypatch, storeplace.InfeasibleError("no plan."))
    outcome = run(f"plan {FILES}")
    assert outcome.code == 2
    assert outcome.err.startswith("note: ")
    assert outcome.err.endswith("error: no plan.\n")


def test_control_codes_in_a_file_name_are_spelt_out(run):
    assert "\\x1b[2J.txt" in run(f"plan {FILES} -o \x1b[2J.txt").err
