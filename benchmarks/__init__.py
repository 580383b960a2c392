"""Speed, memory and accuracy benchmarks. Run one with `python -m benchmarks.NAME`."""
