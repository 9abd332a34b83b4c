"""The parts of the image benchmarks."""
