\ Two lines that share a crew
Maximize
 profit: 3 a + 2.5 b + 4 c - d + 10
Subject To
 première: 2 a + b <= 7.5
 second: c - 1.5 d <= 1
 crew: a + c <= 3
 least: b + d >= -1
Bounds
 a <= 5
 -2 <= b <= 4
 d free
Generals
 a
Binaries
 c
End
