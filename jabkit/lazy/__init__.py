"""Tables larger than memory, reduced by their own engine to counted rows."""
