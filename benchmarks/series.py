"""The series of the papers' models. Where FRED-QD lacks one, a near substitute stands in."""

FACTOR_TARGETS = [
    *("GDPC1", "INDPRO", "PAYEMS", "UNRATE", "HOUST", "CPIAUCSL", "WPSFD49207", "FEDFUNDS"),
    *("GS10", "EXUSUKx", "S&P 500"),
]

SAVS_SMALL = ["GDPC1", "CPIAUCSL", "FEDFUNDS"]
SAVS_MEDIUM = [
    *SAVS_SMALL,
    *("PCECC96", "GPDIC1", "INDPRO", "CUMFNS", "PAYEMS", "UNRATE", "AWHMAN", "HOUST", "PCECTPI"),
    *("PPIACO", "CES3000000008x", "COMPRNFB", "GS10", "BAA10YM", "M2REAL", "BUSLOANSx"),
    *("S&P 500", "EXUSUKx"),
]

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

# Series and transformation codes. The small and medium models take the first 3 and 7.
DRIFT_US = {
    **{"GDPC1": 5, "GDPCTPI": 5, "FEDFUNDS": 1, "GPDIC1": 5, "PCECC96": 5, "EXUSUKx": 5},
    **{"UNRATE": 1, "CES2000000008x": 5, "M2REAL": 5, "S&P 500": 5, "GS10": 1, "GCEC1": 5},
    **{"EXPGSC1": 5, "AWHMAN": 5, "UMCSENTx": 5},
}
# The Area Wide Model lacks the paper's money and share prices.
DRIFT_EURO_AREA = {
    **{"YER": 5, "YED": 5, "STN": 1, "ITR": 5, "PCR": 5, "EEN": 5, "URX": 1, "WRN": 5, "LTN": 1},
    **{"GCR": 5, "XTR": 5, "COMPR": 5, "LPROD": 5},
}
DRIFT_UK = {
    **{"gdp": 5, "deflator": 5, "bank_rate": 1, "investment": 5, "consumption": 5},
    **{"usd_per_gbp": 5, "employment": 5, "earnings": 5, "broad_money": 5, "share_prices": 5},
    **{"yield_10y": 1, "government": 5, "exports": 5, "mortgage_rate": 1, "corporate_spread": 1},
}
