"""Finds or starts a session. All that knows of a JVM, Sail or Spark Connect is here."""
