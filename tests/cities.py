"""Scenarios with layers, for the tests of several packages."""

from deterministic import Layer, Scenario

HOMES = {1: 0.32, 2: 0.28, 3: 0.16, 4: 0.13, 5: 0.11}


def layers(*, traced=True):
    return {
        "home": Layer(
            sizes=HOMES, share=0.2, stays=True, isolated_contact_ratio=1, traced=0.9 * traced
        ),
        "work": Layer(sizes=20, members=0.6, share=0.3, traced=0.3 * traced),
    }


def city(population=100_000, *, traced=True, end="2021-06-30", **values):
    even = Scenario.nyc(tests=100_000, relaxation=0.75, end=end, population=population)
    return even.replace(layers=layers(traced=traced)).with_values(**values)
