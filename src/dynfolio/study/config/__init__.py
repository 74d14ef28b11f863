"""From study files to a `Study`, checked in full before any job runs."""
