"""`guarded-commands` for a loss network, which `auto` takes only where `replay` is weak."""

from collections.abc import Sequence
from math import prod

from rarely.models.errors import RefusalError
from rarely.models.kinds.loss.network import LossNetwork
from rarely.models.quantity import Quantity
from rarely.reference.loss.replay import sampler as replay
from rarely.reference.sampling.sampler import SetUp
from rarely.validation.methods.delegating import Translated

_MOST_STATES = 2 * 10**5
"""By a crude bound. With more, the methods for chains take longer to set up than `replay` needs."""


def _states(network: LossNetwork) -> int:
    flows = ((c, c.demands_on(route)) for c in network.classes for route in c.routes)
    return prod(traffic.most_calls([route], network.links) + 1 for traffic, route in flows)


class SmallNetwork(Translated):
    def __init__(self, network: LossNetwork, quantity: Quantity, set_up: SetUp) -> None:
        super().__init__(network, quantity, set_up.seed)
        self._network, self._set_up = network, set_up

    def is_hopeless(self) -> bool:
        if not self._network.has_fixed_routes and _states(self._network) > _MOST_STATES:
            return True
        return self._suits_replay() or super().is_hopeless()

    def _suits_replay(self) -> bool:
        fixed = SetUp(self._set_up.check_deadline, 0)
        (rival,) = replay.prepare(self._network, self.quantities, fixed, history=None)
        try:
            return not (rival.is_hopeless() or rival.has_aftermath)
        except RefusalError:
            return False


def prepare(
    network: LossNetwork, quantities: Sequence[Quantity], set_up: SetUp
) -> list[SmallNetwork]:
    return [SmallNetwork(network, quantity, set_up) for quantity in quantities]
