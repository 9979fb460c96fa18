"""The outputs that are pictures, and what is drawn on them."""
