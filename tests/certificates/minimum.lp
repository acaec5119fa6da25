Minimize
 cost: 3 a + 2 b + 4 c + 5 u + 3.5 v + 1.5
Subject To
 open: a + b + c <= 2
 low: 3 a + b + 2 c + 2 u >= 4
 high: a + 4 b + 3 c + 2 v >= 6
Bounds
 u <= 1
 v <= 2
General
 u v
Binary
 a b c
End
