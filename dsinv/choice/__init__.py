"""The default method, which lets the wells choose among the others."""
