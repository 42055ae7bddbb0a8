"""Phase-cycled decoupling in the idle windows of a user's own circuit."""
