"""The jackknife-after-bootstrap in all its forms, and the exact methods it saves."""
