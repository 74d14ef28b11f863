"""From the bytes of any kind of file to sheets of raw cells."""
