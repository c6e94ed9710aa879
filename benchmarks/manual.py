"""Check the figures in the manual: python -m benchmarks.manual DATA [PAGE ...].

A table, list or paragraph is marked with the commands that give its figures, a line each:

    <!-- rerun: secondwave paper --seed 1 -->
    <!-- rerun: cat results/paper/paper.csv -->

They run in a folder with the page's examples and data, and the manual's scenario files; the word
DATA stands for the folder of data. The passage's dates and numbers must then be printed in the same
order, to as many decimals as it has. A row of a table must be within one printed line, below that
of the row before. A table's header, a cell that cites a source and anything in backticks are
left out.

A table of figures that is too slow to rerun names its benchmark in its section. One that holds no
results is marked `<!-- inputs -->`.
"""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from calendar import month_abbr
from collections.abc import Iterator
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MONTH = f"({'|'.join(month_abbr[1:])})[a-z]*"
FIGURE = re.compile(rf"\b\d\d? {MONTH}|(?<![\w.])-?\d+(?:\.\d+)?(?:e-?\d+)?%?")


def marked(page: Path) -> Iterator[tuple[list[str], str]]:
    """Yield the commands and the text of each marked passage."""
    pattern = r"((?:^<!-- rerun: .* -->\n)+)\n*((?:.+\n)+)"
    for marks, passage in re.findall(pattern, page.read_text("utf-8"), re.M):
        yield re.findall(r"rerun: (.*) -->", marks), passage


def figures(text: str) -> list[str]:
    """Return a text's dates, as "9 Sep", and its numbers."""
    text = " ".join(text.split())
    text = re.sub(r"\d{4}-(\d\d)-(\d\d)", lambda m: f"{int(m[2])} {month_abbr[int(m[1])]}", text)
    text = re.sub(rf"(?<![\d,.])(\d\d?) to (\d\d?) {MONTH}", r"\1 \3 to \2 \3", text)
    text = re.sub(rf"{MONTH}(?: \d{{4}})?", r"\1", text)
    text = re.sub(r"(?<![\d.])\d{1,3}(?:,\d{3})+(?!\d)", lambda m: m[0].replace(",", ""), text)
    return [match[0] for match in FIGURE.finditer(text)]


def cells(table: str) -> list[list[str]]:
    """Return the cells of each row of a table, the header first."""
    header, _, *rows = table.splitlines()
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", row)[1:-1]] for row in (header, *rows)]


def claims(passage: str) -> list[list[str]]:
    """Return the figures of each row of a table, or those of any other passage as one row."""
    passage = re.sub(r"`[^`]*`|\]\([^)]*\)", "", passage)
    rows = cells(passage)[1:] if passage.startswith("|") else [[passage]]
    own = (" | ".join(cell for cell in row if not re.search(r"\[\d+\]", cell)) for row in rows)
    return [found for row in own if (found := figures(row))]


def agrees(claim: str, printed: str) -> bool:
    """Whether a printed figure rounds to the one claimed. A share may be claimed in percent."""
    if " " in claim or " " in printed or (printed[-1] == "%" and claim[-1] != "%"):
        return claim == printed
    value = float(printed.rstrip("%")) * (100 if claim[-1] == "%" != printed[-1] else 1)
    number = claim.rstrip("%")
    return abs(value - float(number)) <= 0.500001 / 10 ** len(number.partition(".")[2])


def missing(row: list[str], printed: list[str]) -> list[str]:
    """Return the fewest figures to take out of a row, for the rest to be printed in that order."""
    # For each number of printed figures, the fewest claims so far that those leave unmatched.
    left: list[list[str]] = [[]] * (len(printed) + 1)
    for claim in row:
        before, left = left, [[*left[0], claim]]
        for index, figure in enumerate(printed):
            matched = [before[index]] if agrees(claim, figure) else []
            left.append(min(*matched, left[-1], [*before[index + 1], claim], key=len))
    return left[-1]


def stale(passage: str, output: str) -> list[str]:
    """Return the figures of a passage that are not in their place in the output."""
    lines = output.splitlines() if passage.startswith("|") else [output]
    printed, wrong = [figures(line) for line in lines], []
    for row in claims(passage):
        misses = [missing(row, line) for line in printed]
        if [] in misses:
            del printed[: misses.index([]) + 1]
        else:
            wrong += min(misses, key=len, default=row)
    return wrong


def unaccounted(text: str) -> list[str]:
    """Return the header of each table of figures in a page that does not say what makes it."""
    names = "|".join(path.stem for path in (ROOT / "benchmarks").glob("*.py"))
    # A page may say once how to run any benchmark, and then give just their names.
    named = rf"`({names})`" if "benchmarks.NAME" in text else rf"benchmarks\.({names})\b"
    found = []
    for section in re.split(r"^#+ ", re.sub(r"(?ms)^```.*?^```", "", text), flags=re.M):
        for mark, table in re.findall(
            r"(^<!-- (?:rerun: .*|inputs) -->\n+)?((?:^\|.*\n)+)", section, re.M
        ):
            if has_figures(table) and not mark and not re.search(named, section):
                found.append(table.splitlines()[0])
    return found


def has_figures(table: str) -> bool:
    """Whether most cells of some column begin with a number. Labels and defaults do not count."""
    for title, *column in list(zip(*cells(table), strict=True))[1:]:
        numeric = [bool(re.match(r"[*+-]*\d", cell)) for cell in column if cell]
        if title != "Default" and sum(numeric) > len(numeric) / 2:
            return True
    return False


@cache
def output(command: str, folder: Path) -> str:
    """Run a command, once for each page, and return what it prints."""
    program, *words = shlex.split(command, comments=True)
    if program == "cat":
        return "\n".join((folder / name).read_text("utf-8").replace(",", " ") for name in words)
    if program == "secondwave":
        words = ["-m", "experiments", *words, *["--no-report", "--force"] * (words[0] != "init")]
    where = folder if program == "secondwave" else ROOT
    done = subprocess.run([sys.executable, *words], cwd=where, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def prepare(page: Path, folder: Path, data: Path) -> None:
    """Put in a folder the files that a reader of the page would have."""
    text = page.read_text("utf-8")
    for command in re.findall(r"^secondwave init .*", text, re.M):
        output(command, folder)
    everything = "".join(other.read_text("utf-8") for other in (page, *PAGES))
    for code, name in re.findall(r"^```toml\n(# (\S+).*?)^```", everything, re.M | re.S):
        if not (folder / name).exists():
            (folder / name).write_text(code, "utf-8")
    for name in set(re.findall(r"\w+\.csv", text)):
        for path in data.glob(f"as_published/{name}"):
            shutil.copy(path, folder)


def check(page: Path, data: Path) -> int:
    """Print the verdict on each marked passage of a page. Returns how many are stale."""
    count = 0
    with tempfile.TemporaryDirectory() as name:
        prepare(page, Path(name), data)
        for commands, passage in marked(page):
            filled = (command.replace("DATA", shlex.quote(str(data))) for command in commands)
            printed = "\n".join(output(command, Path(name)) for command in filled)
            wrong = stale(passage, printed)
            total = sum(map(len, claims(passage)))
            verdict = f"STALE: {', '.join(wrong)}" if wrong else f"{total} agree"
            print(f"{page.name}: {commands[0]}\n  {verdict}", flush=True)
            if wrong:
                print(f"\nThe page has:\n{passage}\nThe commands print:\n{printed}")
                count += 1
    return count


if __name__ == "__main__":
    pages = [Path(name) for name in sys.argv[2:]] or [page for page in PAGES if any(marked(page))]
    sys.exit(sum(check(page, Path(sys.argv[1]).resolve()) for page in pages) > 0)
