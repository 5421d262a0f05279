"""Weighted automata and signalling agents, their algebra, and the pattern language.

They describe matrix product and projected entangled pair operators and states, as in
Crosswhite and Bacon, Phys. Rev. A 78, 012356 (2008). docs/glossary.md explains the words.
"""
