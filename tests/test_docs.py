"""The examples in the README and docs are run as they stand, but with fewer replicates."""

import ast
import inspect
import re
import shlex
from dataclasses import dataclass
from pathlib import Path

import pytest

import abm
import deterministic
import experiments
from benchmarks import manual
from deterministic.parameters import NAMES
from experiments.cli.main import build_parser
from experiments.output.folder import read_summary
from experiments.output.page import Images, stack
from experiments.questions import QUESTIONS

ROOT, PAGES = manual.ROOT, manual.PAGES
# These need a server or an interrupted run. Other tests run them; here they are only parsed.
ELSEWHERE = {"dashboard", "--scheduler", "--resume"}
FEWER = {"forecast": 400, "backtest": 400, "timing": 16, "paper": 10, "compare": 30}
# The default grid of `timing` has 36 cells, and two show as well that its example runs.
GRID = ["--grid-tests", "20k", "--grid-relaxation", "1", "--grid-population", "1m", "2m"]


def blocks(page):
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def commands(code):
    lines = (shlex.split(line, comments=True) for line in code.replace("\\\n", "").splitlines())
    return [words for program, *words in lines if program == "secondwave"]


def kind(words):
    return words[0], *sorted({"--observed", "agents"} & set(words))


def has_its_own_page(page, words):
    """The README repeats some commands, which are run once."""
    line = shlex.join(["secondwave", *words]) + "\n"
    repeated = any(line in other.read_text("utf-8") for other in PAGES[1:])
    return page == PAGES[0] and words[0] != "init" and repeated


# Figures are slow, so only the first example of each kind is drawn. outputs.md draws a plain run.
DRAWN = {
    kind(words): (page, words)
    for page in reversed(PAGES)
    for language, code in reversed(blocks(page))
    for words in reversed(commands(code) if language == "sh" else [])
    if "--no-report" not in words and not ELSEWHERE & set(words) and kind(words) != ("run",)
    if not has_its_own_page(page, words)
}


def lay_out(section):
    """Stand in for `render`, which has its own tests: place everything, but paint nothing."""
    section.figure.draw_without_rendering()
    if section.stacks:
        section.figure.set_layout_engine(None)
        stack(section.figure)
    return Images(b"", b"", None)


def smaller(code):
    """Cut the replicates and the agents of an example."""
    code = re.sub(r"replicates=\d+_000\b", "replicates=200", code)
    code = re.sub(r"(person_class=\w+), replicates=\d+", r"\1, replicates=2, workers=1", code)
    return re.sub(r"(population[= ])20_?000\b", r"\g<1>4000", code)


def run_command(cli, page, words):
    arguments, drawn = build_parser().parse_args(words), (page, words) in DRAWN.values()
    if ELSEWHERE & set(words) or has_its_own_page(page, words):
        return
    if arguments.command not in ("init", "repeat"):
        words += ["--replicates", FEWER.get(arguments.command, 2 if "agents" in words else 100)]
        words += ["--steps", 45, "--chains", 1] if arguments.command == "fit" else []
        words += GRID if words[0] == "timing" and "--grid-tests" not in words else []
        if words[0] == "capacity" and not {"--relaxation", "--grid-relaxation"} & set(words):
            words += ["--grid-relaxation", 0.5, 1]
        words += [] if "--seed" in words else ["--seed", 1]
        words += ["--no-report"]
    status, _, errors = cli(*words)
    assert status == 0, errors
    if "out" in arguments:
        # The page is drawn from the stored result, which shows that nothing else is needed.
        stored = experiments.load_results(arguments.out)
        assert str(stored) == read_summary(arguments.out)["answer"]
        stored.save(arguments.out, force=True, report=drawn, workers=1)
        assert (arguments.out / "report.html").exists() == drawn
        # The check of the folder before a run knows every file that the run writes.
        patterns = QUESTIONS[stored.command].report().patterns(page=True)
        for name in read_summary(arguments.out)["files"]:
            assert any(Path(name).match(pattern) for pattern in patterns), name


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_the_examples_run(page, cli, request, monkeypatch):
    monkeypatch.setattr("experiments.output.page.render", lay_out)
    if published := set(re.findall(r"\b(?:nyc|nys|us)_\w+\.csv", page.read_text("utf-8"))):
        folder = request.getfixturevalue("nyc_data") / "as_published"
        for name in published:
            Path(name).write_bytes((folder / name).read_bytes())
    for language, code in blocks(page):
        if language == "python":
            exec(compile(smaller(code), page.name, "exec"), {"__name__": "example"})
        elif language == "toml":
            Path(code.split()[1]).write_text(code)
            deterministic.Scenario.load(code.split()[1])
        else:
            for words in commands(smaller(code)):
                run_command(cli, page, words)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_mark_has_a_command_and_figures_to_check(page):
    passages = list(manual.marked(page))
    assert sum(len(lines) for lines, _ in passages) == page.read_text("utf-8").count("\n<!-- rerun")
    for lines, passage in passages:
        assert manual.claims(passage)
        for words in commands("\n".join(lines)):
            build_parser().parse_args(words)


PRINTED = """Peak by relaxation, in 1,000 replicates
75%  7 Sep to 9 Sep 2020; 12,345 deaths, change -21.44, 2020-10-02 0.996
50%  3 Nov to 8 Nov 2020; 2,345 deaths, change -3.04, 2020-12-01 0.5
"""
HEADER = "| Top 5 | 6 | a | b | c | d |\n|---|---|---|---|---|---|\n"
FIRST = "| 75% | 7 to 9 September | 12,345 | -21.4 | 2 Oct | 99.6% |\n"
SECOND = "| 50% | 3 to 8 November | 2,345 | -3.0 | 1 Dec | 50% |\n"


@pytest.mark.parametrize(
    ("old", "new", "found"),
    [
        ("Top 5", "Top 4", []),
        ("2 Oct", "`r0` 2 Oct", []),
        ("2 Oct", "8 Feb [3]", []),
        ("75%", "70%", ["70%"]),
        ("12,345", "12,346", ["12346"]),
        ("7 to", "8 to", ["8 Sep"]),
        ("2 Oct", "2 Nov", ["2 Nov"]),
        ("-21.4", "21.4", ["21.4"]),
        ("99.6%", "99.7%", ["99.7%"]),
    ],
)
def test_a_figure_that_its_command_does_not_print_is_stale(old, new, found):
    assert manual.stale((HEADER + FIRST + SECOND).replace(old, new), PRINTED) == found


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        (HEADER + FIRST + SECOND, HEADER + SECOND + FIRST),
        (HEADER + FIRST, HEADER + FIRST + FIRST),
        (HEADER + FIRST, HEADER + FIRST.replace("12,345 | -21.4", "-21.4 | 12,345")),
        (HEADER + FIRST, HEADER + FIRST.replace("99.6%", "50%")),
        ("Deaths fall from 12,345 to 2,345.", "Deaths rise from 2,345 to 12,345."),
    ],
    ids=["rows swapped", "row repeated", "columns swapped", "another row's figure", "prose"],
)
def test_a_printed_figure_in_the_wrong_place_is_stale(right, wrong):
    assert not manual.stale(right, PRINTED)
    assert manual.stale(wrong, PRINTED)


@pytest.mark.parametrize(("quoted", "count"), [("| 1 | 2 |", 0), ("| 2 | 1 |", 1)])
def test_the_check_runs_a_pages_command_and_counts_its_stale_tables(quoted, count, tmp_path):
    page, mark = tmp_path / "page.md", "<!-- rerun: python -c 'print(1, 2)' -->"
    page.write_text(f"{mark}\n\n| a | b |\n|---|---|\n{quoted}\n")
    assert manual.check(page, tmp_path) == count


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_table_of_results_is_checked_or_names_its_benchmark(page):
    assert manual.unaccounted(page.read_text("utf-8")) == [], "see benchmarks/manual.py"


@pytest.mark.parametrize(
    ("before", "accounted"),
    [
        ("", False),
        ("<!-- rerun: secondwave run -->", True),
        ("<!-- inputs -->", True),
        ("From `benchmarks.coverage`:", True),
        ("From `benchmarks.removed`:", False),
        ("From `benchmarks.coverage`.\n\n## Another section", False),
        ("<!-- rerun: secondwave run -->\n\nThe mark is for these 2 sentences. Not more.", False),
    ],
)
def test_a_table_without_a_source_is_found(before, accounted):
    found = manual.unaccounted(f"# Page\n\n{before}\n\n{HEADER}{FIRST}")
    assert found == ([] if accounted else HEADER.splitlines()[:1])


def test_every_page_that_the_source_names_exists():
    packages = ("abm", "deterministic", "experiments")
    files = [path for name in packages for path in (ROOT / name).rglob("*.*")]
    text = "".join(path.read_text("utf-8") for path in files if path.suffix in (".py", ".toml"))
    named = set(re.findall(r"docs/[\w-]+\.md", text))
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_every_parameter_is_documented():
    text = (ROOT / "docs" / "model.md").read_text("utf-8")
    assert [name for name in NAMES if f"`{name}`" not in text] == []


@pytest.mark.parametrize("package", [deterministic, abm, experiments])
def test_every_public_name_exists_and_explains_itself(package):
    found = {name: getattr(package, name) for name in package.__all__}
    assert [name for name, item in found.items() if callable(item) and not explained(item)] == []


def explained(item):
    """Read the source, since a dataclass or a named tuple makes up a docstring that it lacks."""
    return bool(ast.get_docstring(ast.parse(inspect.getsource(item)).body[0]))


@dataclass
class Unexplained:
    days: int


def test_a_dataclass_without_a_docstring_does_not_pass_for_explained():
    assert Unexplained.__doc__
    assert not explained(Unexplained)
