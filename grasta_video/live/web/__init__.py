"""`--web`: the live picture and its settings in a browser. Needs the `web` extra."""
