import numpy as np

from creditcore.peers import peer_scores

CASES = [
    lambda x: peer_scores(x([0.2, 0.3, 0.5]), x([0.1, np.nan, 0.4]), x([0.3, 0.4, 0.7]), x(0.8)),
]
