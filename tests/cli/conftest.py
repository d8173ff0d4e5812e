from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from lizard_opt.cli import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs the command line in a folder that holds shops.csv: 24 shops with ids 01 to 24."""
    rng = np.random.default_rng(5)
    columns = {"x": rng.uniform(1000, 1100, 24), "y": rng.uniform(1000, 1100, 24), "minutes": rng.integers(5, 15, 24)}
    shops = pd.DataFrame(
        {"id": [f"{k + 1:02}" for k in range(24)], **columns, "old": list("abc") * 8, "key": [1, 0, 0, 0] * 6}
    )
    shops.to_csv(tmp_path / "shops.csv", index=False)
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run
