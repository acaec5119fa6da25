\ Written by lagdual
\ lagdual: row ~upper8 is the upper side of link1
Minimize
 objective: + 2 x0_0 - 17 x0_1 - 12 x0_2 - 18 flag - 11 other - 16 count - 36 level - 18 x1_0
 + 0 x1_1 - 12 x1_2 - 19 x2_0 + 0 x2_1 - 6 x2_2
Subject To
 block1.r0: + 7 x0_0 - 1 x0_1 + 1 x0_2 + 5 flag + 3 other - 3 count - 4 level <= -3
 block1.r1: + 8 x0_0 + 6 x0_1 + 7 x0_2 + 3 flag + 7 other + 2 level <= 23
 block2.r0: - 1 flag - 4 other + 6 count - 4 level + 8 x1_0 - 2 x1_1 + 3 x1_2 <= 6
 block2.r1: - 3 flag + 9 other + 6 count + 9 level - 1 x1_0 + 2 x1_1 + 2 x1_2 <= 24
 block3.r0: - 3 other + 1 count + 4 level + 9 x2_0 + 1 x2_1 + 3 x2_2 <= 13
 block3.r1: + 4 flag + 6 other + 8 count + 1 level + 2 x2_0 + 6 x2_1 + 1 x2_2 <= 25
 link0: + 7 x0_0 + 2 x0_2 + 5 count + 8 level + 7 x1_1 + 3 x2_0 + 7 x2_1 <= 27
 link1: + 7 x0_2 + 6 level + 6 x1_0 + 6 x1_2 + 4 x2_0 + 7 x2_1 + 8 x2_2 >= 27
 ~upper8: + 7 x0_2 + 6 level + 6 x1_0 + 6 x1_2 + 4 x2_0 + 7 x2_1 + 8 x2_2 <= 31
Bounds
 0 <= x0_0 <= 1
 0 <= x0_1 <= 1
 0 <= x0_2 <= 1
 0 <= flag <= 1
 0 <= other <= 1
 0 <= count <= 3
 0 <= level <= 4
 0 <= x1_0 <= 1
 0 <= x1_1 <= 1
 0 <= x1_2 <= 1
 0 <= x2_0 <= 1
 0 <= x2_1 <= 1
 0 <= x2_2 <= 1
Generals
 x0_0 x0_1 x0_2 flag other count x1_0 x1_1 x1_2 x2_0 x2_1 x2_2
End
