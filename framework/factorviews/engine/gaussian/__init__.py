"""The linear-Gaussian market: its equations, their flow maps, and conditioning on views."""
