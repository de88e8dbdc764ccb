"""The state folder: journal, history, outbox and migrations."""
