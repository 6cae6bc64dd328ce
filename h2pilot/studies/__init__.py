"""Questions that take many closed-loop runs to answer: `sweep` and `size`."""
