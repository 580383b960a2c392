"""Time beside aeon's KASBA and k-Shape: `python -m benchmarks.cluster_peers [SET ...]`.

This needs `pip install aeon`. The peers keep their defaults, and are run once on a few
curves first, so that their compilation is not timed. The times are those of the processor.
"""

import sys
import time
import warnings

from aeon import clustering
from sklearn.metrics import adjusted_rand_score

from benchmarks.scoreboard.sets import load_curves
from trendmf import CurveClustering

METHODS = {
    "CurveClustering": CurveClustering,
    "KASBA": lambda k: clustering.KASBA(k, random_state=0),
    "k-Shape": lambda k: clustering.KShape(k, random_state=0),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for make_model in METHODS.values():
        make_model(2).fit_predict(load_curves("ECG200")[0][:20])
    for name in sys.argv[1:] or ("ECG200", "BME", "FaceFour", "CBF"):
        X, y = load_curves(name)
        for method, make_model in METHODS.items():
            start = time.process_time()
            labels = make_model(len(set(y))).fit_predict(X)
            seconds, score = time.process_time() - start, adjusted_rand_score(y, labels)
            print(f"{name:10} {method:16} {seconds:7.2f} s   adjusted Rand index {score:.2f}")
