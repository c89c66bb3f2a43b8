"""No modules of the package import each other, directly or by way of others."""

from graphlib import CycleError, TopologicalSorter

import grimp
import pytest


def in_order_of_import(graph):
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    return list(TopologicalSorter(imports).static_order())


def test_there_is_no_cycle():
    """Imports inside functions count too."""
    graph = grimp.build_graph("simstudy", exclude_type_checking_imports=True, cache_dir=None)
    order = in_order_of_import(graph)
    assert order.index("simstudy.engine.backends") < order.index("simstudy.engine.cluster")
    graph.add_import(importer="simstudy.engine.backends", imported="simstudy.engine.cluster")
    with pytest.raises(CycleError):
        in_order_of_import(graph)
