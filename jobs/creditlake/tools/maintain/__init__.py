"""Compacting and vacuuming."""
