"""What a job is handed: its `Run`, the shapes of UDF, and the record of past runs."""
