"""Internal: the measurements in bags, and bags made of them."""
