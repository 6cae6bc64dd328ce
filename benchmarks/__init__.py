"""Speed beside peers. Each `bench_*` module prints its tables; `make bench` runs them all."""
