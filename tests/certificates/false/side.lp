Maximize
 profit: 100 sold + 100 eco
Subject To
 supply: sold - flow <= 0
 market: sold <= 1
 limit: eco = 1 -> flow <= 0.7
Bounds
 flow <= 1e13
Binaries
 eco
End
