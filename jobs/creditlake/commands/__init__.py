"""A module a command. Each imports what it needs when called, so that help comes at once."""
