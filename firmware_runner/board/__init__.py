"""What the runner stands on: its bundle, CPU, clock, service manager and solver processes."""
