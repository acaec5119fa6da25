Minimize
 cost: - 0.5 a - 0.5 b - 0.5 p - 0.5 q
Subject To
 first: a + b + p <= 2
 second: a + b + 2 q <= 2
Binary
 a b p q
End
