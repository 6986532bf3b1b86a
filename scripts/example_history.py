"""Print the synthetic history that ships in the package: a year of weekly sales to twelve buyers.

Example: python scripts/example_history.py > spm_fast/example_history.csv
"""

import numpy as np

BUYERS = "alder birch cedar elm fir hazel larch maple oak pine rowan willow"
WEEKS = 52


def main() -> None:
    """A bid is the buyer's level × the week's shock × noise, and buyers often stay away."""
    rng, names = np.random.default_rng(0), BUYERS.split()
    levels, presence = rng.lognormal(4, 0.15, len(names)), rng.uniform(0.45, 0.95, len(names))
    print("week,buyer,value")
    for week in range(1, WEEKS + 1):
        bids = levels * rng.lognormal(0, 0.25) * rng.lognormal(0, 0.12, len(names))
        for buyer in np.flatnonzero(rng.random(len(names)) < presence):
            print(f"{week},{names[buyer]},{bids[buyer]:.0f}")


if __name__ == "__main__":
    main()
