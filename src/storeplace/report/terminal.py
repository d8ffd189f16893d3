"""The summary of a plan: one screen, however large the network. Cells are `Text`, so names are never markup."""

import math
from collections.abc import Sequence

import numpy as np
from rich.console import Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from storeplace.analysis.baselines import baselines_for
from storeplace.model.plan import Plan
from storeplace.model.solution import Shares, Solution
from storeplace.model.wording import counted, figure, printable, shortened
from storeplace.report.cells import NAME_WIDTH, name_list, numbers, percent, saving, table
from storeplace.report.service import Service, busiest_copies

MOST_COPIES = 6
MOST_READERS = 3


def summary(plan: Plan) -> RenderableType:
    """Where to store, whether that is proven, the cost, whom each copy serves, and the saving."""
    solution = plan._solution
    services = busiest_copies(solution, MOST_COPIES, MOST_READERS)
    return Group(
        _headline(solution, services),
        proof(solution),
        Text(),
        _costs(solution),
        Text(),
        _copies(solution, services),
        Text(),
        _alternatives(solution) if solution.shares is None else _shares(solution, solution.shares),
    )


def _headline(solution: Solution, services: Sequence[Service]) -> Text:
    count, data = len(solution.storage), solution.data
    names = name_list([data.names[service.node] for service in services], count)
    opening = "Storing" if solution.method == "given" else "Store"
    return Text.assemble(f"{opening} at {count:,} of {counted(len(data), 'node')}: ", (names, "bold"))


def proof(solution: Solution) -> Text:
    verdict = ("Proven optimal", "green") if solution.optimal else ("Not proven optimal", "yellow")
    line = Text.assemble(verdict, f": {printable(solution.case).rstrip('.')}.")
    if not solution.optimal and solution.lower_bound is not None:
        line.append("\n" + _gap(solution, solution.lower_bound))
    return line


def _gap(solution: Solution, bound: float) -> str:
    if not bound:
        return "There was no time to bound the gap; raise --time-limit." if solution.cut_short else "No bound is known."
    if solution.method == "given":
        return f"No plan costs less than {figure(bound)}."
    gap = math.ceil(1000 * (solution.cost.total / bound - 1)) / 10  # Rounded up, so that the claim stays true.
    opening = f"It is within {gap:.1f}% of optimal" if gap <= 100 else "The bound is loose"
    return f"{opening}: no plan costs less than {figure(bound)}."


def _costs(solution: Solution) -> Table:
    cost = solution.cost
    rows = table(Column("Cost per unit of time"), numbers(figure(cost.total)), numbers(""))
    gathering = [("  of which gathering shares", solution.shares.coordination)] if solution.shares else []
    causes = [("pushing data", cost.push), ("answering queries", cost.query), *gathering, ("storage", cost.storage)]
    for cause, part in causes:
        share = percent(part, cost.total, whole=part == cost.total) if 0 < cost.total < math.inf else ""
        rows.add_row(Text(f"  {cause}"), Text(figure(part)), Text(share))
    return rows


def _copies(solution: Solution, services: Sequence[Service]) -> Table:
    data = solution.data
    rows = table(
        Column("Copy at" if solution.shares is None else "Asked at", no_wrap=True),
        numbers("Queries"),
        Column("Serves"),
    )
    for service in services:
        readers = name_list(data.names[service.busiest_readers].tolist(), service.reader_count)
        rows.add_row(
            Text(shortened(data.names[service.node], NAME_WIDTH)),
            Text(figure(service.query_rate)),
            Text(readers or "no queries", no_wrap=True, overflow="ellipsis"),
        )
    if hidden := len(solution.storage) - len(services):
        rows.add_row(Text(f"and {hidden:,} more"), Text(), Text("--json or -o FILE lists them all"), style="dim")
    return rows


def _shares(solution: Solution, shares: Shares) -> Table:
    data = solution.data
    capacity = data.capacity_of(solution.storage)
    rows = table(Column("Share at", no_wrap=True), numbers("Stored"), numbers("Full"), Column("Holds"))
    for index in np.lexsort((~np.isin(solution.storage, shares.holder), -shares.stored))[:MOST_COPIES].tolist():
        node, stored = solution.storage[index], shares.stored[index]
        sources = shares.source[shares.holder == node]
        full = percent(stored, capacity[index], whole=True) if 0 < capacity[index] < math.inf else ""
        held = name_list(data.names[sources[:MOST_READERS]].tolist(), len(sources)) or "nothing"
        name = Text(shortened(data.names[node], NAME_WIDTH))
        rows.add_row(name, Text(figure(stored)), Text(full), Text(held, no_wrap=True, overflow="ellipsis"))
    if (hidden := len(solution.storage) - MOST_COPIES) > 0:
        rows.add_row(Text(f"and {hidden:,} more"), style="dim")
    return rows


def _alternatives(solution: Solution) -> Table:
    rows = table(Column("Compared with"), numbers("Cost"), Column("This plan"))
    for baseline in baselines_for(solution):
        label = baseline.label
        if baseline.node is not None:
            label += f" ({shortened(solution.data.names[baseline.node], NAME_WIDTH)})"
        shown = figure(baseline.cost) if math.isfinite(baseline.cost) else "impossible"
        rows.add_row(Text(label), Text(shown), saving(solution.cost.total, baseline.cost))
    return rows
