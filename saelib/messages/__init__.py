"""What saelib says: its one error and its one warning, findings as data, and the sentences that word them."""
