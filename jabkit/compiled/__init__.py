"""The optional loops of the ``fast`` extra, and when they are used."""
