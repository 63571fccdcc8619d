"""FRED-QD series for the papers' models. Where FRED-QD lacks one, a near substitute stands in."""

SAVS_SMALL = ["GDPC1", "CPIAUCSL", "FEDFUNDS"]

ADAPTIVE_7 = ["PAYEMS", "CPIAUCSL", "FEDFUNDS", "GDPC1", "UNRATE", "GDPCTPI", "GS10"]
ADAPTIVE_20 = [
    *ADAPTIVE_7,
    *("DPIC96", "OUTNFB", "PCECC96", "CMRMTSPLx", "RSAFSx", "BUSLOANSx", "NONREVSLx", "CONSPIx"),
    *("CP3M", "EXSZUSx", "EXJPUSx", "EXUSUKx", "EXCAUSx"),
]
ADAPTIVE_40 = [
    *ADAPTIVE_20,
    *("INDPRO", "HWIx", "HWIURATIOx", "CIVPART", "CES0600000007", "M1REAL", "MZMREAL", "M2REAL"),
    *("S&P 500", "NIKKEI225", "S&P div yield", "S&P PE ratio", "TB3MS", "TB6MS", "GS1", "GS5"),
    *("AAA", "BAA", "OILPRICEx", "INVEST"),
]
