"""Which marked regions become background: ghosts, patches of light, and what outstays the hold."""
