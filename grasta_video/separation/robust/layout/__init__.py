"""How pictures and maps lie in memory, and the vector type that the kernels compute with."""
