"""What any layer may use: kernels and their cache, files, tables, ranges and processes."""
