"""The `ingest` job: banks' deliveries, checked, into the input tables."""
