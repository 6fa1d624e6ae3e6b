"""The exact case: linear equations, their spans, and conditioning on Gaussian views."""
