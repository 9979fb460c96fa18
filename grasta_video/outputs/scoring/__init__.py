"""Masks against ground truth, under the rules of CDnet (Goyette et al., 2012)."""
