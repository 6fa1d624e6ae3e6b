"""Tables, labels and dates."""
