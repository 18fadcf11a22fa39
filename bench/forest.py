"""scikit-learn's side of the forest measure: forest.py FILE SEED prints its AUC and its times, on one core."""
import json, os, sys, time

os.environ["OMP_NUM_THREADS"] = "1"
import numpy
from sklearn.ensemble import IsolationForest
from sklearn.metrics import roc_auc_score

table = numpy.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
rows, labels = table[:, :-1], table[:, -1]
began = time.perf_counter()
# With a contamination it scores the training rows for a threshold, as Picket does.
forest = IsolationForest(contamination=0.01, random_state=int(sys.argv[2])).fit(rows)
trained = time.perf_counter()
scores = -forest.score_samples(rows)
scored = time.perf_counter()
print(json.dumps({"auc": roc_auc_score(labels, scores), "train": trained - began, "score": scored - trained}))
