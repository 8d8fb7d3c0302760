"""How a currency is written beside an amount or in a column's name."""

import re

_CODES = (
    "EUR USD GBP CHF JPY CNY SEK NOK DKK ISK PLN CZK HUF RON BGN HRK RSD UAH RUB TRY CAD AUD NZD HKD SGD TWD KRW INR "
    "IDR MYR THB PHP VND PKR BDT AED SAR QAR KWD BHD ILS EGP MAD TND ZAR NGN KES GHS XOF XAF BRL MXN ARS CLP COP PEN"
)
SIGNS: dict[str, tuple[str, ...]] = {
    **{code: (code,) for code in _CODES.split()},
    **dict.fromkeys(("€", "EURO", "EUROS"), ("EUR",)),
    **dict.fromkeys(("FR.", "SFR."), ("CHF",)),
    **dict.fromkeys(("KR", "KR."), ("SEK", "NOK", "DKK", "ISK")),
    **dict.fromkeys(("¥", "￥"), ("JPY", "CNY")),
    "$": ("USD", "CAD", "AUD", "NZD", "HKD", "SGD", "TWD", "MXN", "ARS", "CLP", "COP"),
    **{"£": ("GBP",), "US$": ("USD",), "R$": ("BRL",), "₹": ("INR",), "₩": ("KRW",), "₺": ("TRY",)},
    **{"ZŁ": ("PLN",), "KČ": ("CZK",), "FT": ("HUF",)},
}
"""Each sign in capitals, and the currencies that it can mean."""
SIGN = "(?i:" + "|".join(re.escape(sign) for sign in sorted(SIGNS, key=len, reverse=True)) + ")"
_IN_NAME = re.compile(rf"(.+?)(?:[\s_]in)?[\s_(\[]+({SIGN})[)\]]?\s*")


def split_name(name: str) -> tuple[str, str | None]:
    """`Amount (EUR)` as its two parts."""
    found = _IN_NAME.fullmatch(name) if len(name) < 100 else None
    return (found[1], found[2].upper()) if found else (name, None)
