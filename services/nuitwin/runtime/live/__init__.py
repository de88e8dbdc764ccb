"""The live driver: messages to the journal, the journal to the twins, and their results onward."""
