"""Print the synthetic freight quotes that ship in the package: 600 loads on six lanes.

Example: python scripts/example_freight.py > spm_fast/example_freight.csv
"""

import numpy as np

CARRIERS = (
    "alder birch cedar dogwood elder fir ginkgo hazel ivy juniper kapok larch maple nutmeg olive "
    "poplar quince rowan spruce teak umber vine willow yew"
)
LANES = {"north": 0.0, "south": -0.06, "east": 0.08, "west": -0.03, "coast": 0.14, "hills": 0.05}
"""Each lane's log rate, against the usual one."""
NOTICE = {0: 0.22, 1: 0.09, 2: 0.03, 3: 0.0, 5: -0.02}
"""The same for each number of days between the tender and the pickup."""
LOADS = 600


def main() -> None:
    """Each carrier has a home lane, where they quote more often and about a tenth less."""
    rng, names, lanes = np.random.default_rng(0), CARRIERS.split(), list(LANES)
    homes = rng.permutation(len(names)) % len(lanes)
    rates, keenness = rng.normal(0.85, 0.05, len(names)), rng.uniform(0.7, 1.2, len(names))
    print("load,date,lane,notice,miles,carrier,quote")
    for load in range(1, LOADS + 1):
        day, miles = np.datetime64("2025-01-06") + load // 2, round(rng.lognormal(6, 0.5))
        lane, notice = rng.integers(len(lanes)), rng.choice(list(NOTICE))
        level = LANES[lanes[lane]] + NOTICE[notice] - 0.08 * np.log(miles / 400)
        at_home = homes == lane
        logs = rates + level - 0.1 * at_home + rng.normal(0, 0.05) + rng.normal(0, 0.06, len(names))
        for at in np.flatnonzero(rng.random(len(names)) < keenness * np.where(at_home, 0.7, 0.12)):
            quote = miles * np.exp(logs[at])
            print(f"L{load},{day},{lanes[lane]},{notice},{miles},{names[at]},{quote:.0f}")


if __name__ == "__main__":
    main()
