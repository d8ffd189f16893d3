"""The summary of a plan: one screen, however large the network. Cells are `Text`, so names are never markup."""

import math
from collections.abc import Sequence

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.table import Column, Table
from rich.text import Text

from storeplace.analysis.baselines import baselines_for
from storeplace.model.plan import Plan
from storeplace.model.solution import Shares, Solution
from storeplace.model.wording import counted, figure, printable, shortened
from storeplace.report.service import Service, busiest_copies

MOST_COPIES = 6
MOST_READERS = 3
NAME_WIDTH = 28
LIST_WIDTH = 44
SAME_COST = 1e-9  # Relative. Two ways of adding up one cost differ by rounding.


def print_summary(plan: Plan) -> None:
    """Print the summary to stdout, with colour only on a terminal."""
    console = Console()
    with console.capture() as captured:
        console.print(summary(plan))
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def summary(plan: Plan) -> RenderableType:
    """Where to store, whether that is proven, the cost, whom each copy serves, and the saving."""
    solution = plan._solution
    services = busiest_copies(solution, MOST_COPIES, MOST_READERS)
    return Group(
        _headline(solution, services),
        _proof(solution),
        Text(),
        _costs(solution),
        Text(),
        _copies(solution, services),
        Text(),
        _alternatives(solution) if solution.shares is None else _shares(solution, solution.shares),
    )


def saving(cost: float, baseline: float) -> Text:
    """How a plan's `cost` compares with `baseline`."""
    if math.isinf(baseline):
        return Text()
    if math.isclose(cost, baseline, rel_tol=SAME_COST):
        return Text("costs the same")
    if cost < baseline:
        return Text(f"saves {_percent(baseline - cost, baseline, whole=cost == 0)}", "green")
    if baseline == 0 or math.isinf(cost):
        return Text(f"costs {figure(cost - baseline)} more", "red")
    if cost >= 2 * baseline:
        return Text(f"costs {figure(float(f'{cost / baseline:.3g}'))} times as much", "red")
    return Text(f"costs {_percent(cost - baseline, baseline, whole=False)} more", "red")


def _headline(solution: Solution, services: Sequence[Service]) -> Text:
    count, data = len(solution.storage), solution.data
    names = _name_list([data.names[service.node] for service in services], count)
    opening = "Storing" if solution.method == "given" else "Store"
    return Text.assemble(f"{opening} at {count:,} of {counted(len(data), 'node')}: ", (names, "bold"))


def _proof(solution: Solution) -> Text:
    verdict = ("Proven optimal", "green") if solution.optimal else ("Not proven optimal", "yellow")
    line = Text.assemble(verdict, f": {printable(solution.case).rstrip('.')}.")
    if not solution.optimal and (bound := solution.lower_bound):
        # Rounded up, so that the claim stays true.
        gap = math.ceil(1000 * (solution.cost.total / bound - 1)) / 10
        line.append(f"\nIt is within {gap:,.1f}% of optimal: no plan costs less than {figure(bound)}.")
    return line


def _costs(solution: Solution) -> Table:
    cost = solution.cost
    table = _table(Column("Cost per unit of time"), _numbers(figure(cost.total)), _numbers(""))
    gathering = [("  of which gathering shares", solution.shares.coordination)] if solution.shares else []
    causes = [("pushing data", cost.push), ("answering queries", cost.query), *gathering, ("storage", cost.storage)]
    for cause, part in causes:
        share = _percent(part, cost.total, whole=part == cost.total) if 0 < cost.total < math.inf else ""
        table.add_row(Text(f"  {cause}"), Text(figure(part)), Text(share))
    return table


def _copies(solution: Solution, services: Sequence[Service]) -> Table:
    data = solution.data
    table = _table(
        Column("Copy at" if solution.shares is None else "Asked at", no_wrap=True),
        _numbers("Queries"),
        Column("Serves"),
    )
    for service in services:
        readers = _name_list(data.names[service.busiest_readers].tolist(), service.reader_count)
        table.add_row(
            Text(shortened(data.names[service.node], NAME_WIDTH)),
            Text(figure(service.query_rate)),
            Text(readers or "no queries", no_wrap=True, overflow="ellipsis"),
        )
    if hidden := len(solution.storage) - len(services):
        table.add_row(Text(f"and {hidden:,} more"), Text(), Text("--json or -o FILE lists them all"), style="dim")
    return table


def _shares(solution: Solution, shares: Shares) -> Table:
    data = solution.data
    capacity = data.capacity_of(solution.storage)
    table = _table(Column("Share at", no_wrap=True), _numbers("Stored"), _numbers("Full"), Column("Holds"))
    for index in np.lexsort((~np.isin(solution.storage, shares.holder), -shares.stored))[:MOST_COPIES].tolist():
        node, stored = solution.storage[index], shares.stored[index]
        sources = shares.source[shares.holder == node]
        full = _percent(stored, capacity[index], whole=True) if 0 < capacity[index] < math.inf else ""
        held = _name_list(data.names[sources[:MOST_READERS]].tolist(), len(sources)) or "nothing"
        name = Text(shortened(data.names[node], NAME_WIDTH))
        table.add_row(name, Text(figure(stored)), Text(full), Text(held, no_wrap=True, overflow="ellipsis"))
    if (hidden := len(solution.storage) - MOST_COPIES) > 0:
        table.add_row(Text(f"and {hidden:,} more"), style="dim")
    return table


def _alternatives(solution: Solution) -> Table:
    table = _table(Column("Compared with"), _numbers("Cost"), Column("This plan"))
    for baseline in baselines_for(solution):
        label = baseline.label
        if baseline.node is not None:
            label += f" ({shortened(solution.data.names[baseline.node], NAME_WIDTH)})"
        shown = figure(baseline.cost) if math.isfinite(baseline.cost) else "impossible"
        table.add_row(Text(label), Text(shown), saving(solution.cost.total, baseline.cost))
    return table


def _table(*columns: Column) -> Table:
    return Table(*columns, box=None, pad_edge=False, header_style="bold")


def _numbers(heading: str) -> Column:
    return Column(heading, justify="right", no_wrap=True)


def _name_list(names: Sequence[object], total: int) -> str:
    """As many of `names` as fit a line, and how many of `total` that leaves."""
    shown = [shortened(name, NAME_WIDTH) for name in names]
    while True:
        text = ", ".join(shown) + (f" and {total - len(shown):,} more" if total > len(shown) else "")
        if len(text) <= LIST_WIDTH or len(shown) == 1:
            return text
        shown.pop()


def _percent(part: float, total: float, *, whole: bool) -> str:
    """A share that rounding never turns into nothing, nor into everything unless it is `whole`."""
    share = 100 * part / total
    if part > 0 and share < 0.05:
        return "<0.1%"
    return ">99.9%" if share >= 99.95 and not whole else f"{share:.1f}%"
