"""Speed, memory and quality, measured under one protocol. Run ``python -m benchmarks --help``."""
