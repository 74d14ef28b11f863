"""What kernels are made of: the compiler, its cache, and arithmetic that vectorises."""
