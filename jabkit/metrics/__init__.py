"""What is known of each metric, and how a name, scorer or function is recognised."""
