"""Image files that hold their sectors inside another structure."""
