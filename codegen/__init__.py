"""From a problem to C, a library and a bundle."""
