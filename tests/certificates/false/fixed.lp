Maximize
 profit: 5 a + 7 b - upkeep
Subject To
 room: 3 a + 4 b + upkeep <= 6
 balance: upkeep = 1
Bounds
 upkeep = 1.0000004
Binaries
 a b
End
