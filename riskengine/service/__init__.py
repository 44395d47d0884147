"""The HTTP service and its what-if page."""
