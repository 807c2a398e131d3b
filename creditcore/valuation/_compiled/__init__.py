"""The inner loops of the option methods, for Numba. Import these only when they are to run."""
