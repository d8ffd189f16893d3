import networkx as nx
import pytest

from storeplace import InputError, random_tree


@pytest.mark.parametrize("generator", ["recursive", "branching", "joining"])
@pytest.mark.parametrize("size", [1, 2, 7, 300])
def test_each_generator_grows_the_papers_kind_of_tree(generator, size):
    for seed in range(5):
        graph = random_tree(size, generator=generator, seed=seed).to_networkx()
        assert len(graph) == size
        assert nx.is_tree(graph.to_undirected())
        assert max(degree for _, degree in graph.out_degree) <= 6
        assert all(1 <= cost <= 3 for *_, cost in graph.edges(data="cost"))
        assert all(rate == 0 or 2 <= rate <= 4 for _, rate in graph.nodes(data="source_rate"))


def test_the_seed_decides_the_tree():
    first, again, other = (list(random_tree(30, seed=seed).to_networkx().edges(data=True)) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("options", [{"generator": "oak"}, {"source_probability": 50}, {"cost": (3, 1)}], ids=str)
def test_a_bad_argument_is_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        random_tree(5, **options)
