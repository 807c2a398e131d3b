"""The parent of a local session's Python workers: Spark's own, made quicker to work with.

Spark puts its zipped copy of pyspark and a large jar first on the path, and each task then reads
their indexes again. Locally the installed pyspark serves as well. And what is imported before the
fork is imported once, not once a worker.
"""

import gc
import sys

if __name__ == "__main__":
    sys.path[:] = [entry for entry in sys.path if not entry.endswith((".zip", ".jar"))]
    sys.path_importer_cache.clear()

    import pandas  # noqa: F401
    import pyarrow.compute  # noqa: F401
    import scipy.optimize  # noqa: F401
    from pyspark import daemon

    gc.freeze()  # a worker collects garbage after every task, and need not walk all of these
    daemon.manager()  # type: ignore[no-untyped-call]
