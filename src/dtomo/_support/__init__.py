"""What all parts use: checks of arguments, clocks, files, threads and processes."""
