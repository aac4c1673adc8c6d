"""Networks and tools for the tests and the benchmarks."""
