"""Spark jobs that turn banks' monthly histories into credit-risk figures in Delta tables.

The public surface is the `creditlake` command, its configuration and its tables.
"""
