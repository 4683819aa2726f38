"""The contract between agents and the harness: protocols, adapters, SPECs and storage."""
