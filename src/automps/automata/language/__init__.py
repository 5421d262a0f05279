"""The pattern language, and the other ways of writing an automaton."""
