"""Outputs. A writer takes separated frames in order; `outputs.Outputs` feeds several at once."""
