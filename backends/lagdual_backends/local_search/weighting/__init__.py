"""Local search on weighted violations, in which a move gives one block its best response.

With single variables for blocks it is Feasibility Jump (Luteberget and Sartor), and its chains
are the compound moves of ViolationLS (Davies, Didier and Perron).
"""
