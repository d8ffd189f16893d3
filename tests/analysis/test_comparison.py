"""The rivals against section 6.1, read literally: one traversal per reader, and one repricing per greedy step."""

import json
import math
from dataclasses import replace

import pytest

import storeplace
from tests.networks import STYLES, Case, random_meshes, random_trees
from tests.oracle import Oracle, charge, close_to

LINE = Case(links=((0, 1, 1, 2), (1, 2, 3, 4)), source_rate=(2, 0, 0), query_rate=(0, 1, 5))


def literal_pull(case, aggregate):
    oracle, terms = Oracle(case), []

    def forwarded(reader, i, j):
        """Z(i, j), or None if the channel is not on the reader's tree."""
        received = [forwarded(reader, k, i) for k in oracle.neighbours[i] if k != j]
        own = [case.source_rate[i] / case.query_rate[reader]] if case.source_rate[i] else []
        if not (sizes := [size for size in received if size is not None] + own):
            return None
        per_query = charge(aggregate(sizes), oracle.cost[i, j]) + charge(case.query_size, oracle.cost[j, i])
        terms.append(case.query_rate[reader] * per_query)
        return aggregate(sizes)

    for reader in oracle.readers:
        for neighbour in oracle.neighbours[reader]:
            forwarded(reader, neighbour, reader)
    return math.fsum(terms)


def rivals(case, **options):
    comparison = storeplace.compare(case.network(), **case.cost_options, **options)
    return comparison.plan, {rival.name: rival for rival in comparison.rivals}


def total(rival):
    return rival.cost.total if rival.cost else math.inf


def feasible_trees(style):
    return (case for case in random_trees(style, 60) if Oracle(case).optimum() < math.inf)


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("factor", [0, 0.3, 1])
def test_pull_is_the_sum_over_readers_of_the_papers_formulas(style, factor):
    for case in feasible_trees(style):
        models = {
            f"Pull, max-aggr (α = {factor})": lambda sizes: max(factor * math.fsum(sizes), *sizes),
            f"Pull, mnx-aggr (β = {factor})": lambda sizes: factor * max(sizes) + (1 - factor) * min(sizes),
            "Pull, unit-aggr": lambda sizes, case=case: case.result_size,
        }
        _, found = rivals(case, alpha=factor, beta=factor)
        for name, aggregate in models.items():
            assert total(found[name]) == close_to(literal_pull(case, aggregate)), (name, case)


def test_qp_first_grows_from_the_busiest_node_while_the_total_falls():
    for case in random_trees("floats", 150, sizes=(2, 12)):
        oracle = Oracle(case)
        chosen = {max(case.nodes, key=lambda node: case.source_rate[node] + case.query_rate[node])}
        while better := [
            j
            for i in chosen
            for j in oracle.neighbours[i]
            if oracle.total(chosen | {j}) < oracle.total(chosen) * (1 - 1e-12)
        ]:
            chosen.add(better[0])
        assert set(rivals(case)[1]["QP_First"].storage) == chosen, case


@pytest.mark.parametrize("style", STYLES)
def test_the_rivals_that_store_are_priced_by_the_model_and_never_win(style):
    for case in feasible_trees(style):
        (plan, found), oracle = rivals(case), Oracle(case)
        assert total(found["push everywhere"]) == close_to(oracle.total(case.nodes))
        assert total(found["best single node"]) == close_to(min(oracle.total([node]) for node in case.nodes))
        assert total(found["QP_First"]) >= plan.cost.total * (1 - 1e-9)


def test_on_a_mesh_all_share_the_chosen_tree():
    for case in random_meshes("floats", 5):
        plan, found = rivals(case)
        pairs = [set(map(int, pair)) for pair in plan.to_dict()["tree"]]
        tree = replace(case, links=tuple(link for link in case.links if set(link[:2]) in pairs))
        assert total(found["push everywhere"]) == close_to(Oracle(tree).total(case.nodes))


def test_a_rival_that_breaks_a_limit_has_no_cost():
    comparison = storeplace.compare(replace(LINE, store=("always", "", "")).network(), max_storage=1)
    document = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))
    assert [rival["name"] for rival in document["rivals"] if rival["cost"]] == ["best single node"]


@pytest.mark.parametrize("options", [{"alpha": 1.5}, {"beta": -1}, {"routing": "free"}, {"shard": True}], ids=str)
def test_what_cannot_be_honoured_is_refused(options):
    with pytest.raises(storeplace.InputError, match=f"--{next(iter(options))}"):
        storeplace.compare(LINE.network(), **options)
