"""The `report` job: the banks compared in four tables, and one HTML file of the whole run."""
