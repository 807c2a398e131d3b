"""The mathematics of creditlake: arrays and pandas in, frozen results out. No Spark, no files.

The public names are those that each subpackage lists in `__all__`.
"""
