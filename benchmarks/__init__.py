"""Speed, memory and coverage, each as a ratio measured in one run. See `make bench`."""
