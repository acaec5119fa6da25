Maximize
 profit: 3 a + 2 b + 2 c + 4 p + 3 q + 2 r + 7
Subject To
 first1: a + b + 2 p <= 2
 first2: a - b + p >= 0
 second1: a + b2 - 2 q = 0
 second2: q + c <= 1
 third: 2 r - s <= 1
 copy: b - b2 = 0
 capacity: 2 c + 3 r + s <= 6
Bounds
 r <= 3
 s <= 4
General
 r
Binary
 a b b2 c p q
End
