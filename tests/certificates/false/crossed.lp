Maximize
 profit: 5 a + 7 b - upkeep
Subject To
 room: 3 a + 4 b + upkeep <= 6
Bounds
 0.30000000000000004 <= upkeep <= 0.3
Binaries
 a b
End
