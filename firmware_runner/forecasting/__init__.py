"""What the plant expects: from its own past, from a given series, or from live feeds."""
