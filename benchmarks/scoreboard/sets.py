"""The data sets of the scoreboard, and the peers' results on them."""

import json
import os
from pathlib import Path

import numpy as np


def peers(job, names=()):
    results = json.loads((Path(__file__).parent / "peers.json").read_text())[job]
    if unknown := set(names) - set(results):
        raise SystemExit(f"No set {', '.join(unknown)}. Choose among {', '.join(results)}.")
    return {name: results[name] for name in names or results}


def load_curves(name):
    stored = _load("curves", name)
    return stored["X"].astype(float), stored["y"]


def load_panel(name):
    stored = _load("panels", name)
    return stored["X"].astype(float), int(stored["period"]), int(stored["horizon"])


def data_file(kind, name):
    path = Path(os.environ.get("TRENDMF_DATA", "")) / kind / name
    if not path.exists():
        raise SystemExit(f"{path} is missing. Set TRENDMF_DATA to the folder that holds {kind}.")
    return path


def _load(kind, name):
    return np.load(data_file(kind, f"{name}.npz"))
