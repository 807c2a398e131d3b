"""The jobs, a folder each, with their list, the configuration they add up to, and the runner."""
