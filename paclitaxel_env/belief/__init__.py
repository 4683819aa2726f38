"""What a chart says about a patient and their clinic: particle filters, and risks by dose."""
