"""Draws readme.png from the bundled examples: ``python docs/img/make_readme.py``."""

from pathlib import Path

import matplotlib.pyplot as plt

import lizard_opt as lz

PANELS = (
    ("places", 5, "exact", "243 Dutch towns"),
    ("counties", 4, "exact", "159 counties of Georgia"),
    ("streets", 4, "arc-tabu", "259 streets of Kotka"),
)


def main() -> None:
    figure, axes = plt.subplots(1, 3, figsize=(12, 4.4), layout="constrained")
    for ax, (name, districts, solver, title) in zip(axes, PANELS, strict=True):
        result = lz.solve(lz.Problem(lz.examples.load(name), districts), solver)
        result.plan.plot(ax, title=f"{title}: {'proven optimal' if result.status == 'optimal' else solver}")
    figure.savefig(Path(__file__).with_name("readme.png"), dpi=110)


if __name__ == "__main__":
    main()
