"""The agent zoo: a module an agent."""
