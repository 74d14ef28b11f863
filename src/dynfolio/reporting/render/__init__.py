"""What every report is drawn with: the style, tables, pages and the figure of a policy."""
