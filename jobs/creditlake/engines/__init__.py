"""Finds or starts a session. All that knows of a JVM is here."""
