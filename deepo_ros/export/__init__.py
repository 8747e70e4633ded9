"""A frozen law as C. Its logic is in the templates of `c/`, and its numbers come from core."""
