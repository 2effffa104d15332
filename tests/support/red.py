"""TCP-RED models for tests."""

from rarely import TcpRed


def red(low, high, most):
    return {"min_threshold": low, "max_threshold": high, "max_probability": most}


def tcp(count, round_trip, **fields):
    return {"count": count, "round_trip": round_trip} | fields


def link(*sources, service_rate=1000, weight=0.01, thresholds=(5, 150, 0.1), **fields):
    named = [{"name": f"s{k}"} | source for k, source in enumerate(sources)]
    fields |= {"service_rate": service_rate, "weight": weight}
    return TcpRed(sources=named, red=red(*thresholds), **fields)


MEMORYLESS = link(
    {"rate": 0.7},
    {"rate": 0.4},
    service_rate=1,
    service="exponential",
    weight=1,
    capacity=7,
    thresholds=(1, 4, 0.3),
    gentle=True,
)
