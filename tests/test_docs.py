"""The manual's commands and code run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import networkx
import polars
import pytest
import xlsxwriter

CHECKOUT = Path(__file__).parents[1]
PAGES = sorted([CHECKOUT / "README.md", *CHECKOUT.glob("docs/*.md"), *CHECKOUT.glob("examples/*/README.md")])


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.relative_to(CHECKOUT).as_posix())


def write_a_readers_own_files(folder):
    """The files that the page on inputs supposes its reader to have."""
    tables = {name: polars.read_csv(folder / f"examples/factory/{name}.csv") for name in ("links", "nodes")}
    with xlsxwriter.Workbook(folder / "network.xlsx") as workbook:
        for name, table in tables.items():
            table.write_excel(workbook, name)
            table.write_csv(folder / f"{name}.csv")
            table.write_parquet(folder / f"{name}.parquet")
    networkx.write_graphml(networkx.path_graph(4), folder / "backbone.graphml")


@each([page for page in PAGES if blocks(page, "(?:sh|python)")])
def test_the_commands_and_code_run(page, tmp_path):
    shutil.copytree(CHECKOUT / "examples", tmp_path / "examples")
    if page.name == "inputs.md":
        write_a_readers_own_files(tmp_path)
    environment = os.environ | {
        "PATH": sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"],
        "MPLBACKEND": "agg",
    }
    commands = [["sh", "-e", "-c", block] for block in blocks(page, "sh")]
    for command in (*commands, [sys.executable, "-c", "\n".join(blocks(page, "python"))]):
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, f"{command[-1]}\n{done.stderr}"


@each(PAGES)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r'(?:\]\(|src=")(?!https:)([^)#"]*)#?([^)"]*)', page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
