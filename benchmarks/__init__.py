"""Speed and memory against peers. Run each script as `python -m benchmarks.NAME`; it exits 1 on a missed target."""
