"""What a chart says about a patient: the particle filter, risks by dose, and a wrapper."""
