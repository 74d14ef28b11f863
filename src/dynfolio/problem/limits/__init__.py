"""What constraints may say: limits on sums of weights, read, checked and made into a region."""
