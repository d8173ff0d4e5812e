"""Reading: time and memory as the rows grow, against the plain library call that does none of the checking."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .common import Bench, isolated

# Each format, and the largest share of the profile's rows that it is tried with.
FORMATS = {
    "plain.csv": 1.0,
    "plain.csv.gz": 1.0,
    "european.csv": 1.0,
    "plain.parquet": 1.0,
    "points.gpkg": 1.0,
    "points.geojson": 1.0,
    "polygons.gpkg": 0.1,
    "plain.xlsx": 0.1,
}


def run(bench: Bench) -> None:
    most = int(bench.options.get("rows", 1_000_000 if bench.full else 50_000))
    for name, share in FORMATS.items():
        sizes = [most // 10, most] if share == 1 and name.endswith(".csv") else [int(most * share)]
        for rows in sizes if bench.wanted(name) else ():
            with tempfile.TemporaryDirectory() as folder:
                _write(path := Path(folder) / name, rows)
                (seconds, baseline), peak = isolated(_measure, path, rows)
                bench.record(
                    case=name,
                    rows=rows,
                    file_mb=path.stat().st_size / 1e6,
                    seconds=seconds,
                    microseconds_per_row=seconds / rows * 1e6,
                    times_plain_library=seconds / baseline,
                    peak_mb=peak,
                )


def _write(path: Path, rows: int) -> None:
    import geopandas
    import pandas as pd
    import shapely

    rng = np.random.default_rng(0)
    lon, lat = rng.uniform(6, 15, rows).round(6), rng.uniform(47, 55, rows).round(6)
    frame = pd.DataFrame({"id": [f"{k:07}" for k in range(rows)], "weight": rng.integers(0, 20_000, rows)})
    if path.stem in ("points", "polygons"):
        shapes = shapely.points(lon, lat)
        shapes = shapes if path.stem == "points" else shapely.buffer(shapes, 0.01, quad_segs=4)
        geopandas.GeoDataFrame(frame, geometry=shapes, crs=4326).to_file(path)
        return
    frame = frame.assign(lon=lon, lat=lat, name="Müller")
    if path.stem == "european":  # a title, semicolons, decimal commas, a totals row, and a Windows code page
        body = frame.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")
        path.write_bytes(f"Kunden\r\n\r\n{body}Summe;{frame['weight'].sum()}\r\n".encode("cp1252"))
    else:
        writers = {".xlsx": frame.to_excel, ".parquet": frame.to_parquet}
        writers.get(path.suffix, frame.to_csv)(path, index=False)


def _measure(path: Path, rows: int) -> tuple[float, float]:
    """CPU seconds of `read` and of the baseline, with the libraries already imported."""
    import geopandas
    import pandas as pd

    import lizard_opt as lz

    lz.read(pd.DataFrame({"lon": [8], "lat": [50]}))
    began = time.process_time()
    if len(lz.read(path, weight="weight")) != rows:
        raise RuntimeError(f"{path.name} was not read whole")
    seconds = time.process_time() - began
    plain: dict[str, Callable[[Path], Any]] = {
        "european.csv": lambda path: pd.read_csv(
            path, sep=";", decimal=",", skiprows=2, encoding="cp1252", dtype={"id": str}
        ),
        "plain.parquet": pd.read_parquet,
        "plain.xlsx": pd.read_excel,
    }
    began = time.process_time()
    plain.get(path.name, pd.read_csv if ".csv" in path.name else geopandas.read_file)(path)
    return seconds, time.process_time() - began
