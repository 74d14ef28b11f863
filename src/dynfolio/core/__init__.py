"""What every layer uses: errors, checks, labels and progress. No I/O and no compiled code."""
