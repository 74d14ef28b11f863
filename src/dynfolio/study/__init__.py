"""From a study file to cells, jobs, the Parquet store and summaries."""
