"""Arrays in, arrays out: the trainer, the separators and the model file."""
