"""The `provisions` job: the allowance for expected credit losses, under IFRS 9 or CECL."""
