"""One control cycle, from a process image to commands. `simulate` runs it too."""
