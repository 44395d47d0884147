"""The indices, funds and share classes that need no row in the instruments table."""

# Cash-settled indices, each with the index that it scales or follows.
INDICES = {
    "SPX": "",
    "XSP": "SPX",
    "OEX": "",
    "XEO": "OEX",
    "NDX": "",
    "XND": "NDX",
    "RUT": "",
    "MRUT": "RUT",
    "RUI": "",
    "DJX": "",
    "DJI": "DJX",
    "MID": "",
    "SOX": "",
    "VIX": "SPX",
}
AMERICAN_INDICES = frozenset({"OEX"})
# Roots whose options are European, although the other options on their underlying are not.
EUROPEAN_ROOTS = frozenset({"XEO"})
BROAD_INDICES = frozenset({"SPX", "OEX", "NDX", "RUT", "RUI", "DJX", "MID"})
# These belong to their reference's group, but do not track it.
VOLATILITY_INDICES = frozenset({"VIX"})
# The factor of VIX options: the curve of futures, with the pivots of VIX.
VIX_FORWARDS = "VIX futures"
# Roots whose options settle on the opening prints of their expiry date.
AM_SETTLED_ROOTS = frozenset({"SPX", "NDX", "RUT", "RUI", "DJX", "MID", "SOX", "VIX", "VIXW"})

# Funds by what they hold. The first of each list stands in for a reference without prices.
FUNDS = {
    "SPX": ("SPY", "IVV", "VOO", "SPLG", "SPYM"),
    "OEX": ("OEF",),
    "NDX": ("QQQ", "QQQM"),
    "RUT": ("IWM", "VTWO"),
    "RUI": ("IWB", "VONE"),
    "DJX": ("DIA",),
    "MID": ("MDY", "IJH"),
    "GLD": ("IAU", "GLDM"),
    "SLV": ("SIVR",),
    "IBIT": ("FBTC",),
    "": (
        *("GLD", "SLV", "IBIT", "TLT", "IEF", "SHY", "AGG", "BND", "HYG", "LQD", "USO", "VTI"),
        *("EEM", "EFA", "EWC", "EWH", "EWJ", "EWZ", "FXI", "GDX", "SMH", "SOXX", "XBI", "KRE"),
        *("XLB", "XLC", "XLE", "XLF", "XLI", "XLK", "XLP", "XLRE", "XLU", "XLV", "XLY"),
    ),
}

SHARE_CLASSES = {
    "BF.A": "BF.B",
    "BRK.A": "BRK.B",
    "FOX": "FOXA",
    "FWONA": "FWONK",
    "GOOG": "GOOGL",
    "HEI.A": "HEI",
    "LBRDA": "LBRDK",
    "LBTYK": "LBTYA",
    "LEN.B": "LEN",
    "NWS": "NWSA",
    "PBR.A": "PBR",
    "UA": "UAA",
    "UHAL.B": "UHAL",
    "ZG": "Z",
}

# Daily leverage of each fund, by its reference.
LEVERAGED_FUNDS: dict[str, dict[str, float]] = {
    "SPY": {"SSO": 2, "UPRO": 3, "SPXL": 3, "SH": -1, "SDS": -2, "SPXU": -3, "SPXS": -3},
    "QQQ": {"QLD": 2, "TQQQ": 3, "PSQ": -1, "QID": -2, "SQQQ": -3},
    "IWM": {"UWM": 2, "TNA": 3, "URTY": 3, "RWM": -1, "TWM": -2, "TZA": -3, "SRTY": -3},
    "DIA": {"DDM": 2, "UDOW": 3, "DOG": -1, "DXD": -2, "SDOW": -3},
    "SOXX": {"SOXL": 3, "SOXS": -3},
    "XLF": {"FAS": 3, "FAZ": -3},
    "XLK": {"TECL": 3, "TECS": -3},
    "XBI": {"LABU": 3, "LABD": -3},
    "TLT": {"UBT": 2, "TMF": 3, "TBF": -1, "TBT": -2, "TMV": -3},
    "TSLA": {"TSLL": 2},
    "UNH": {"UNHG": 2},
    "VIX": {"VXX": 1, "VIXY": 1, "UVXY": 1.5, "SVXY": -0.5, "UVIX": 2, "SVIX": -1},
}
# Each fund's former leverage, and the first trading day of the one above.
FORMER_LEVERAGE = {
    "TSLL": (1.5, "2024-04-02"),
    "UVXY": (2.0, "2018-02-28"),
    "SVXY": (-1.0, "2018-02-28"),
}
