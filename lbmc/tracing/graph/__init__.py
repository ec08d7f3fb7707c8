"""What a trace is made of: affine forms, and the few functions that are not affine."""
