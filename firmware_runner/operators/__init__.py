"""What a running controller shows of itself: `status`, the live page and `/metrics`."""
