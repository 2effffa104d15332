"""What the benchmarks assume. Their timings are not tested."""

from rarely import load_model, simulate, solve
from rarely.validation.benchmarks.line_peer import best_class_order
from rarely.validation.benchmarks.loss_networks import fewest_direct_events
from support.networks import calls, network


def test_the_projection_never_overstates_what_direct_simulation_needs():
    case = load_model("heegaard-1")
    busier = case.replace(
        classes=[c.replace(arrival_rate=10 * c.arrival_rate) for c in case.classes]
    )
    exact = solve(busier)
    for estimate in simulate(busier, method="direct", rel_error=0.1, seed=1):
        projected = fewest_direct_events(busier, exact[estimate.quantity].value, 0.1)
        assert estimate.trusted
        assert (
            projected < estimate.samples * (estimate.relative_error / 0.1) ** 2 < 1000 * projected
        )


def test_the_peer_gets_a_chain_in_order():
    chain = network(dict.fromkeys("abcde", 9), *(calls(r, 1) for r in ("cd", "ab", "de", "bc")))
    routes = ["".join(traffic.route) for traffic in best_class_order(chain)]
    assert routes in (["ab", "bc", "cd", "de"], ["de", "cd", "bc", "ab"])
