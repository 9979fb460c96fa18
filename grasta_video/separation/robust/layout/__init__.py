"""How pictures and maps lie in memory, and how they are made of images and drawn as images."""
