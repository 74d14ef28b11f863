"""From any file to dated columns of numbers. It knows no finance."""
