"""The plant file, device physics and time series. Standard library only: it runs on the board."""
