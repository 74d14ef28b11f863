"""Where a sheet has its tables, and which series and dates each one holds."""
