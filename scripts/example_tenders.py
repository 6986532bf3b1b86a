"""Print the synthetic freight tenders that ship in the package: carriers' quotes for 150 loads.

Example: python scripts/example_tenders.py > spm_fast/example_tenders.csv
"""

import numpy as np

REGULARS = "anvil basalt cobalt delta ember flint garnet harbour iron jasper"
LOADS = 150


def main() -> None:
    """A quote is the distance × the carrier's rate per mile × the day's shock × noise."""
    rng, names = np.random.default_rng(0), REGULARS.split()
    rates, presence = rng.lognormal(0.8, 0.08, len(names)), rng.uniform(0.3, 0.8, len(names))
    print("load,date,carrier,miles,quote")
    for load in range(1, LOADS + 1):
        day, miles = np.datetime64("2025-01-06") + 2 * load, round(rng.lognormal(6, 0.7))
        quoting = [
            (names[at], rates[at]) for at in np.flatnonzero(rng.random(len(names)) < presence)
        ]
        if rng.random() < 0.06:  # an owner-driver who never comes again
            quoting.append((f"owner {load}", rng.lognormal(0.75, 0.08)))
        shock = rng.lognormal(0, 0.12)
        for name, rate in quoting:
            print(
                f"L{load},{day},{name},{miles},{miles * rate * shock * rng.lognormal(0, 0.06):.0f}"
            )


if __name__ == "__main__":
    main()
