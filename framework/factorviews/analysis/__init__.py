"""What a report says about a study: simulations, the certificate, reasons, the fit's health."""
