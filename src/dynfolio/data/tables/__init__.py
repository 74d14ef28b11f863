"""From any file to columns of numbers, by date or by name. It knows no finance."""
