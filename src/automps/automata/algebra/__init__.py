"""Operations on weighted automata."""
