"""The `report` job: the banks compared in a few tables, and one HTML file of the whole run."""
