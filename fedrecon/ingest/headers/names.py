"""What English, Dutch, German and French files call their columns.

Names are spelled as `plain` leaves them. A bar parts ranks: a name before it wins over any name after it.
"""

import re
import unicodedata
from functools import lru_cache

_PAYER = "payer debtor buyer sender betaler debiteur zahler auftraggeber payeur emetteur donneurdordre"
_PAYEE = (
    "payee creditor supplier beneficiary recipient receiver begunstigde ontvanger crediteur empfanger "
    "zahlungsempfanger begunstigter beneficiaire creancier"
)


_COUNTERPARTY = "counterparty counterpart tegenpartij gegenpartei zahlungsbeteiligter contrepartie partner tiers"
_ACCOUNT = "account accountnumber iban rekening konto compte"
_NAME = "name naam nom nomdu nomdela nm"
_ID = (
    "lei vat vatnumber vatid taxid orgid organisationid organizationid companyid companynumber registrationnumber "
    "kvk kvknummer btw btwnummer ustid ustidnr handelsregisternummer siren siret tva numerotva"
)


def _of(parties: str, words: str) -> str:
    return " ".join(f"{party}{word} {word}{party}" for party in parties.split() for word in words.split())


_OTHER_PAYERS = "koper afnemer kaufer zahlungspflichtiger acheteur"
_OTHER_PAYEES = "seller vendor leverancier verkoper lieferant verkaufer fournisseur vendeur destinataire"
_ANY_PAYER = f"{_PAYER} {_OTHER_PAYERS} dbtr opdrachtgever originator remitter customer"
_ANY_PAYEE = f"{_PAYEE} {_OTHER_PAYEES} cdtr zahlungsempfangerin"
NAMES = {
    "payer": f"{_of(_PAYER + ' from', _ACCOUNT)} vanrekening | {_of(_PAYER + ' from', 'id')} "
    f"| {_PAYER} {_OTHER_PAYERS} | customer klant kunde client from van von de",
    "payee": f"{_of(_PAYEE + ' to', _ACCOUNT)} naarrekening | {_of(_PAYEE + ' to', 'id')} "
    f"| {_PAYEE} {_OTHER_PAYEES} | zahlungsempfangerin | to naar aan an vers",
    "payer_name": f"{_of(_ANY_PAYER, _NAME)} | {_ANY_PAYER}",
    "payee_name": f"{_of(_ANY_PAYEE, _NAME)} | {_ANY_PAYEE}",
    "counterparty_name": f"{_of(_COUNTERPARTY, _NAME)} begunstigterzahlungspflichtiger auftraggeberempfanger "
    f"auftraggeberbegunstigter empfangerauftraggeber payeepayer payerpayee | {_COUNTERPARTY} "
    f"| naamomschrijving namedescription {_of(_PAYEE, _NAME)} {_PAYEE} | name naam nom",
    "payer_id": _of(_ANY_PAYER, _ID),
    "payee_id": _of(_ANY_PAYEE, _ID),
    "counterparty_id": _of(_COUNTERPARTY, _ID),
    "purpose": "purposecode purpcd purp sepapurposecode verwendungsschlussel zweckcode doelcode codemotif codeobjet "
    "| categorypurpose categorypurposecode ctgypurp",
    "amount": "bedrag betrag montant | transactionamount paymentamount transactiebedrag umsatz amt "
    "| obsvalue | value waarde wert valeur values",
    "date": "bookingdate bookdate postingdate boekdatum boekingsdatum buchungstag buchungsdatum datecomptable "
    "datedecomptabilisation | datum | transactiondate paymentdate transactiedatum betaaldatum zahlungsdatum "
    "dateoperation datedoperation datedepaiement | valuedate valutadatum rentedatum wertstellung datevaleur "
    "datedevaleur | timestamp datetime day | valuta wert value valeur",
    "currency": "ccy currencycode munt muntsoort munteenheid wahrung devise monnaie | valuta",
    "product": "productcode produkt produit",
    "status": "bookingstatus transactionstatus paymentstatus buchungsstatus statut | zahlungsstatus auftragsstatus "
    "umsatzstatus transaktionsstatus betaalstatus betalingsstatus transactiestatus statutdupaiement statutoperation "
    "txsts | state etat | info",
    "account": "ownaccount auftragskonto ibanauftragskonto eigenrekening | iban ibanbban | accountnumber accountno "
    "accountid rekening rekeningnummer konto kontonummer compte numerodecompte",
    "counterparty": "counterpartyaccount counterpartyiban counteraccount contraaccount tegenrekening "
    "tegenrekeningibanbban tegenrekeningnummer gegenkonto kontonummeriban ibanzahlungsbeteiligter comptecontrepartie "
    "comptedecontrepartie ibancontrepartie | tegenpartij gegenpartei contrepartie",
    "debit_credit": "creditdebit debitcreditindicator creditdebitindicator cdtdbtind dc cd drcr crdr afbij bijaf "
    "debetcredit creditdebet sollhaben sollhabenkennzeichen sh sens | direction",
    "debit": "debitamount debet af soll belastung paidout moneyout",
    "credit": "creditamount bij haben gutschrift paidin moneyin",
    "payer_bank": "payerbic debtorbic debtoragent",
    "payee_bank": "payeebic creditorbic creditoragent beneficiarybic",
    "counterparty_bank": "counterpartybic bictegenpartij bicswiftcode biczahlungsbeteiligter biccontrepartie",
    "firm": "firmid companyid bedrijfsid kvk kvknummer siren | company bedrijf onderneming firma unternehmen "
    "entreprise societe | id",
    "sector": "sectorcode nace nacecode codenace sbi sbicode wz wzcode naf codenaf ape codeape sic siccode naics "
    "| industry branche bedrijfstak sektor wirtschaftszweig secteur",
    "registration": "registerid registrationnumber companynumber kvk kvknummer siren",
    "id": "registerid registrationnumber companynumber companyid firmid kvk kvknummer siren ondernemingsnummer | firm",
    "name": "legalname companyname firmname naam bedrijfsnaam firmenname nom denomination raisonsociale | firma",
    "trade_name": "tradenames tradingname handelsnaam handelsnamen handelsname nomcommercial enseigne",
    "former_name": "formernames previousname previousnames oudenaam frueherername anciennom",
    "vat": "vatnumber vatid btw btwnummer ustid ustidnr tva numerotva",
    "firm_status": "etatadministratifunitelegale entityentitystatus companystatus | status statut etat",
    "closed_on": "slettedato dissolutiondate dateofcessation datumuitschrijving loschungsdatum datederadiation",
    "sector_revision": "nomenclatureactiviteprincipaleunitelegale naceversion nacerevision | revision nomenclature",
    "firm_country": "entitylegaladdresscountry countrycode | country land pays",
    "site": "bank banque",
    "share": "shareloss sharelost sharepercent sharepct sharein | shock loss aandeel anteil part schok schock choc",
    "exposure": "exposureatdefault ead | outstanding outstandingamount loanamount "
    "blootstelling engagement encours exposition",
    "equity": "eigenvermogen eigenkapital fondspropres capitauxpropres",
    "liquidity": "liquiditeit liquiditat liquidite",
    "revenue": "revenues | turnover omzet umsatz umsatzerlose chiffredaffaires",
    "costs": "cost kosten couts",
    "essential": "essentiality | level value need criticality",
    "rate": "exchangerate koers wisselkoers kurs wechselkurs taux tauxdechange cours",
    "code": "bankcode bic blz bankleitzahl codebanque nacecode",
    "parent": "parentcode",
    "supplier_sector": "supplier fromsector from | prodna prdava indava rowpi rowii | row",
    "buyer_sector": "buyer tosector to | induse prduse colpi colii | col column",
}
TOTAL = r"(?:grand |sub-?|eind|gesamt|zwischen)?(?:total[se]?|totaal|summe|sum|som|gesamt|insgesamt|totaux)"
"""What a row or a column of totals is called, in lower case."""


@lru_cache(maxsize=1 << 15)
def plain(name: str) -> str:
    """A name without case, accents, spaces and punctuation, and with ä and ae alike."""
    letters = re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name[:200].casefold()))
    return re.sub(r"(?<=[aou])e", "", letters)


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
