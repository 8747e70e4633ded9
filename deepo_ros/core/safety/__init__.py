"""What keeps learning from doing harm: outliers and changes, the guard, the fallback."""
