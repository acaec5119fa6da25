"""The public instances' published optima, by path within their folder."""

TKP = {"I12": 96366, "I24": 98019, "I48": 65465, "I72": 47914}
TKP_EASY = {"I1": 62524, "U8": 49859}
TKP_SMALL = {"U8": 49859, "U32": 38106, "U56": 33424}
SSLP = {
    "5_25_50": -121.6,
    "5_25_100": -127.37,
    "15_45_5": -262.4,
    "15_45_15": -253.602,
    "10_50_50": -364.64,
    "10_50_500": -349.136,
    "10_50_2000": -347.262,
}
OTHERS = {
    "mps/exmip1.mps": 3.237,
    "mps/flugpl.mps.gz": 1201500,
    "mps/semi-continuous.mps": 8.223,
    "dec/block_milp.lp": -88,
    "dec/cap41.lp": 1245180.68,
    "dec/gap8_4.txt.lp": 1117,
    "dec/TEST0055.lp": 11,
    "dec/p2050-1.txt.lp": 266,
    "dec/exp-1-500-5-5.mps": 65887,
    "dec/N1C1W4_M.BPP.lp": 41,
    "dec/noswot.mps": -41,
    "lot-sizing/F36N.lp.gz": 35371,
    "lot-sizing/pp08a.mps.gz": 7350,
    "lot-sizing/set1ch.mps.gz": 54537.75,
    "siplib/farmer.cor": -108390,
    "siplib/sizes3.cor": 224433.73,
    "siplib/dcap233_200.cor": 1834.565,
    "siplib/smkp_1.cor": 9339.15,
}
